description: HCS over the codewords k, the candidates N, the lines L and the neighbours M.

dataset: ${oc.env:TOPLINE_DATA}/eval/adc2004_tuning

steps:
  - title: Codewords k
    train:
      - model=hcs
      - data=solo
      - model.train.codewords=1,2,3,5,8
      - model.train.curve_points=1
      - scored_seconds=0
    evaluate:
      - systems=[@model]
      - &dataset dataset='${experiment.dataset}'
      - baselines=[]
      - report=false
    columns: [raw_pitch_accuracy, raw_chroma_accuracy, train_error, test_error]
  - title: Candidates N and lines L, with the shipped codebook; at most N lines are used
    evaluate:
      - systems=[hcs]
      - +settings.hcs.candidates=1,3,5,8
      - +settings.hcs.lines=1,2,3,5
      - *dataset
      - baselines=[]
      - report=false
    columns: &columns [raw_pitch_accuracy, raw_chroma_accuracy]
  - title: Neighbours M
    evaluate:
      - systems=[hcs]
      - +settings.hcs.neighbours=0,3,7,15
      - *dataset
      - baselines=[]
      - report=false
    columns: *columns
  - title: The emphasis, against the paper's plain spectrum (0 and 0)
    train:
      - model=hcs
      - data=solo
      - model.emphasis.high_pass_hz=0
      - model.emphasis.whitening=0,0.5
      - model.train.curve_points=1
      - scored_seconds=0
    evaluate:
      - systems=[@model]
      - *dataset
      - baselines=[]
      - report=false
    columns: *columns
