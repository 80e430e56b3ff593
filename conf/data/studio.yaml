# Sung and played leads over arranged backings, from open data alone. See docs/salience.md.
root: ${oc.env:TOPLINE_DATA,data}
speech: /usr/share/asterisk/sounds  # from Debian's asterisk-core-sounds-{en,fr,it,ru}-wav
seed: 0
cache_dir: null
studio:
  _target_: topline.data_prep.studio.source.StudioSource
  midi:
    - ${data.root}/open/midi/pop909
    - ${data.root}/open/midi/lieder
  voices:
    - {path: "${data.root}/open/solo/pjs", weight: 4}
    - {path: "${data.speech}/en_US_f_Allison", weight: 1}
    - {path: "${data.speech}/fr_CA_f_June", weight: 1}
    - {path: "${data.speech}/it_IT_m_Carlo", weight: 1}
    - {path: "${data.speech}/ru_RU_f_IvrvoiceRU", weight: 1}
  solos:
    - {path: "${data.root}/open/solo/pjs", weight: 10}
    - {path: "${data.speech}/en_US_f_Allison", weight: 1}
    - {path: "${data.speech}/fr_CA_f_June", weight: 1}
    - {path: "${data.speech}/it_IT_m_Carlo", weight: 1}
    - {path: "${data.speech}/ru_RU_f_IvrvoiceRU", weight: 1}
  held_out_voices:
    - {path: "${data.root}/open/solo/sms_tools/singing-female.ogg", weight: 1}
    - {path: "${data.root}/open/solo/sms_tools/vignesh.ogg", weight: 1}
  backings:
    - ${data.root}/open/backing
  soundfonts: {FluidR3_GM: 4, MuseScore_General: 3, sf_GMbank: 2, OPL-3: 1}
  scenes: {sung: 46, recorded: 13, played: 29, tutti: 3, ensemble: 6, no_melody: 3, tones: 5}
  scene_s: 12
  scenes_per_song: 4
  max_songs: null
  held_out_share: 0.04
sources:
  - ${data.studio}
