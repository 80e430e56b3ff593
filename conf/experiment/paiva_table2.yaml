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
  - title: As published, stage by stage
    evaluate:
      - >-
        systems=[
        {system: paiva_paper, name: paper_salient_notes,
        smoothing: {enabled: false}, false_positives: {enabled: false}},
        {system: paiva_paper, name: paper_melody_smoothing, false_positives: {enabled: false}},
        {system: paiva_paper, name: paper_false_positives}]
      - *dataset
      - baselines=[]
      - report=false
      - segment_references=true
    columns: *columns
  - title: Up to smoothing, with Topline's notes and the paper's rules in the place of its own
    evaluate:
      - >-
        systems=[
        {system: paiva, name: any_octave, false_positives: {enabled: false},
        smoothing: {min_octave_salience_ratio: 0, weight_by_duration: false}},
        {system: paiva, name: edge_note, false_positives: {enabled: false}, smoothing: {anchor_s: 0}},
        {system: paiva, name: restart, false_positives: {enabled: false},
        smoothing: {restart_after_change: true}},
        {system: paiva, name: all_three, false_positives: {enabled: false},
        smoothing: {min_octave_salience_ratio: 0, weight_by_duration: false, anchor_s: 0,
        restart_after_change: true}}]
      - *dataset
      - baselines=[]
      - report=false
      - segment_references=true
    columns: *columns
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
