# What every melody network shares of the block model.train. See docs/networks.md.
start_from: null  # to fine-tune: salience (the weights that ship) or a model file
lead: any  # the line that a corpus's own labels teach; the studio labels all four
# A model that labels what the corpus leaves unknown: salience or a model file. For unlabelled
# songs, or with a probe, it is start_from by default.
teacher: null
probe: null  # singer_probe or a file: a speech encoder helps the teacher, and is distilled
encoder: null  # a folder that holds the probe's encoder; null: download it
wideband: true  # have the corpus stored at 16 kHz; false: learn from its 8 kHz copy
steps: null  # null: 2,000; with start_from, 200 plus 20 a minute of training audio, if that is fewer
cpu_minutes: null  # in place of steps: as many as this machine takes in that CPU time
batch_size: 4  # shared among the processes under torchrun
excerpt_s: 8.0
learning_rate: 4e-3
fine_tuning_rate: 3e-4  # the learning rate with start_from
hold:  # with start_from, agree with that model wherever there are no labels; null: do not
  weight: 1.0  # against the labels
  excerpts: 2  # of other sound, which each process adds to each batch
  folder: null  # of recordings that must not get worse; null: generated scenes
keep_best: true  # with start_from, end with the weights of the lowest validation error
weight_decay: 0.03
biases: {}  # the model's own sung_bias and played_bias, as in {voice: {sung: 0.5}}
augmentation:  # null: train on the clips as they are
  max_shift_semitones: 2.5
  balance_db: 4.0  # the backing's level varies by this much each way
  swap_share: 0.6  # of leads that get another song's backing
  real_share: 0.8  # of those that get real music, where the corpus has any
  solo_share: 0.07  # of leads that get no backing
  no_lead_share: 0.03  # of backings that are heard without their lead
  voiceless_share: 0.08  # of excerpts that are real music alone
  unlabelled_share: 0.1  # of excerpts that are unlabelled songs, where the corpus has others too
  remix_share: 0.5  # of those that get more music added
  dip_share: 0.5  # of leads that sink into the band now and then
  delay_share: 0.2  # of accompanied leads that get a delay with feedback
  solo_delay_share: 0.45  # and of lone ones, whose echoes nothing hides
  harmony_share: 0.04  # of accompanied leads that get a softer copy at an interval
  solo_harmony_share: 0.3  # and of lone ones, which are then easily taken for a choir
  resonance_share: 0.0  # of leads and of backings that get fixed resonances, as from an amplifier
  level_change_share: 0.25  # of excerpts with passages turned down
  codec_share: 0.1  # of excerpts that go through MP3
checkpoint_steps: 250
curve_points: 10
scored_excerpts: 64  # of each split, at each point of the curve
device: auto  # a GPU where there is one; or cpu, cuda, cuda:1, mps
threads: null  # for PyTorch; null: the cores that the workers leave
workers: null  # processes that mix the batches; null: by the device and the cores
