description: Paiva's Table 2. Note accuracy as the stages are added, and with other stages left out.

dataset: ${oc.env:TOPLINE_DATA}/eval/adc2004_tuning

steps:
  - title: Stage by stage
    evaluate:
      - >-
        systems=[
        {system: paiva, name: salient_notes,
        smoothing: {enabled: false}, false_positives: {enabled: false}},
        {system: paiva, name: melody_smoothing, false_positives: {enabled: false}},
        {system: paiva, name: false_positives}]
      - &dataset dataset='${experiment.dataset}'
      - baselines=[]
      - report=false
      - segment_references=true  # note accuracy needs notes, and the set has only contours
    columns: &columns
      - melodic_note_accuracy
      - overall_note_accuracy
      - contest_metric_1_melodic
      - contest_metric_1
      - non_melodic_recall
      - non_melodic_precision
  - title: The whole system less one stage
    evaluate:
      - >-
        systems=[
        {system: paiva, name: no_frequency_segmentation, frequency_segmentation: {enabled: false}},
        {system: paiva, name: no_salience_segmentation, salience_segmentation: {enabled: false}},
        {system: paiva, name: no_ghost_elimination, ghost_octaves: {enabled: false}},
        {system: paiva, name: no_weak_note_elimination, min_salience_ratio: 0}]
      - *dataset
      - baselines=[]
      - report=false
      - segment_references=true
    columns: *columns
