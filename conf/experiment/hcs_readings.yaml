description: HCS as published, with other values where its paper gives none.

dataset: ${oc.env:TOPLINE_DATA}/eval/adc2004_tuning

steps:
  - evaluate:
      - >-
        systems=[hcs, hcs_paper,
        {system: hcs_paper, name: rate_16_khz, analysis_rate_hz: 16000},
        {system: hcs_paper, name: window_32_ms, frame_s: 0.032},
        {system: hcs_paper, name: window_128_ms, frame_s: 0.128},
        {system: hcs_paper, name: r3_free, leap_cost_s: 0},
        {system: hcs_paper, name: r3_as_a_ban, leap_cost_s: 100},
        {system: hcs_paper, name: no_smoothing, max_spurious_s: 0},
        {system: hcs_paper, name: smoothing_400_ms, max_spurious_s: 0.4},
        {system: hcs_paper, name: from_150_hz, fmin_hz: 150}]
      - dataset='${experiment.dataset}'
      - baselines=[]
      - report=false
    columns: [raw_pitch_accuracy, raw_chroma_accuracy]
