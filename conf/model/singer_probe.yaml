# The probe behind `--lead voice --accurate`. Train it with data=studio; see docs/salience.md.
name: singer_probe
finds: singing  # so it is not among the melody systems

train:
  _target_: topline.models.salience.training.probe_trainer.ProbeTrainer
  encoder: openai/whisper-tiny  # a name on Hugging Face, or a folder
  layers: [2, 4]
  minutes: 150  # of remixed excerpts
  scored_minutes: 15  # of each held-out split
  regularisation: 0.01  # the L2 penalty for each frame
  scenes: {recorded: 3, rapped: 3, revoiced: 2}  # these are drawn so many times as often
  augmentation:  # where it differs from common/recipe.yaml
    voiceless_share: 0.25
    unlabelled_share: 0
    swap_share: 0.9
    real_share: 0.95
    solo_share: 0.1
    dip_share: 0.45
  smoothing_s: 0.8  # of its log odds, in extraction
  weight: 1.0  # with which they are added to the network's
