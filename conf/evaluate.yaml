defaults:
  - data: null  # a corpus to score on, instead of `dataset`
  - tracking: default
  - launcher: serial
  - _self_

# Names, model files, MLflow run ids, models:/NAME/VERSION, folders of saved estimates,
# {system: any of those, name: label, setting: value} or {_target_: module.Class, ...}.
systems: [salience, svm, hcs, paiva, bello, prefest]
baselines: [pyin, constant]  # scored beside them
settings: {}  # by system or label, as in +settings.paiva.candidates.count=3

dataset: null  # a folder of audio and references, mirdata:NAME[:FOLDER], or a list of them
test_dataset: null  # more folders; `dataset` is then the tuning data, and the gap is reported
split: test  # of the corpus
pitch_unit: null  # hz or midi, for annotations that leave it open
time_unit: null  # s or ms, likewise
columns: null  # of references without a header, such as [onset,duration,midi]
segment_references: false  # cut reference contours into notes, for note F1 and metric 3

# Score again under any of mp3, noise, reverb, level and detune, or {name: noise, snr_db: 0}.
degradations: []

tolerance_cents: 50
rank_by: null  # a measure; null: overall_accuracy, or voice_accuracy on whole songs
also_print: []  # more measures for the terminal, such as [contest_metric_1]; the files hold all
by_clip: []  # measures to print for each clip, and to draw in by_clip.png

output: null  # the folder for the results; null: runs/evaluations/<run id>
report: true  # false skips the HTML page
cache: true  # keep estimates for later runs, in TOPLINE_CACHE or this folder; false: run all anew
jobs: null  # worker processes; null: one a core
cluster: null  # a Dask scheduler to use instead

hydra:
  job:
    name: evaluate
  help:
    template: |
      Score systems on recordings, write CSV, JSON and an HTML report, and log the run to MLflow.

      examples:
        topline evaluate systems=[svm,hcs,paiva] dataset=adc2004/
        topline evaluate systems=[my.topline,saved_estimates/] dataset=adc2004/ baselines=[]
        topline evaluate systems=[salience,hcs] dataset=adc2004/ degradations=[mp3,noise]
        topline evaluate systems=[svm] data=composed
        topline evaluate -m systems=paiva +settings.paiva.candidates.count=3,5 dataset=adc2004/

      Override with name=value:

      $CONFIG
