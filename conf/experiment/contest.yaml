description: The 2004 contest's comparison of every installed system, with tuning/test gaps.

# Other sets stand in for the contest's test half.
tuning: ${oc.env:TOPLINE_DATA}/eval/adc2004_tuning
test:
  - ${oc.env:TOPLINE_DATA}/eval/mir1k
  - ${oc.env:TOPLINE_DATA}/eval/medleydb
  - ${oc.env:TOPLINE_DATA}/eval/bach10
systems: ["@installed"]

steps:
  - evaluate:
      - systems=${experiment.systems}
      - baselines=[]
      - dataset='${experiment.tuning}'
      - test_dataset=${experiment.test}
      - rank_by=contest_metric_2_melodic  # the measure in which the paper gives its gap
      - segment_references=true  # these sets have no note lists, and metric 3 needs notes
      - also_print=[contest_metric_1,contest_metric_1_melodic,contest_metric_2,contest_metric_3,non_melodic_recall,non_melodic_precision]
