# Sung and played leads over arranged and real backings, from open data alone. See docs/studio.md.
root: ${oc.env:TOPLINE_DATA,data}
speech: ${data.root}/open/speech  # each file or folder in it is one speaker
seed: 0
cache_dir: null
studio:
  _target_: topline.data_prep.studio.source.StudioSource
  midi:
    - ${data.root}/open/midi/pop909
    - ${data.root}/open/midi/lieder
  solos:
    - {path: "${data.root}/open/solo/pjs", weight: 9}
    - {path: "${data.root}/open/solo/makam/barbaros", weight: 1.5}
    - {path: "${data.root}/open/solo/makam/goekhan", weight: 2.5}
    - {path: "${data.root}/open/solo/makam/guelen", weight: 2.5}
    - {path: "${data.root}/open/solo/makam/idil", weight: 5}
    - {path: "${data.root}/open/solo/makam/safiye", weight: 3}
    - {path: "${data.root}/open/solo/vowels/berklee_female", weight: 0.4}
    - {path: "${data.root}/open/solo/vowels/berklee_male", weight: 0.4}
    - {path: "${data.root}/open/solo/vowels/vocalset_female1", weight: 0.4}
    - {path: "${data.root}/open/solo/vowels/vocalset_male1", weight: 0.3}
    - {path: "${data.root}/open/singing/chant/high_1", weight: 2.2}
    - {path: "${data.root}/open/singing/chant/high_2", weight: 2.2}
    - {path: "${data.root}/open/singing/chant/high_3", weight: 2.2}
    - {path: "${data.root}/open/singing/chant/high_4", weight: 2.2}
    - {path: "${data.root}/open/singing/chant/high_5", weight: 2.2}
    - {path: "${data.root}/open/singing/chant/low_1", weight: 1.8}
    - {path: "${data.root}/open/singing/chant/low_2", weight: 1.8}
    - {path: "${data.root}/open/singing/chant/low_3", weight: 1.8}
    - {path: "${data.root}/open/singing/chant/low_4", weight: 1.8}
    - {path: "${data.root}/open/singing/chant/low_5", weight: 1.8}
    - {path: "${data.root}/open/singing/nit_female", weight: 2}
    - {path: "${data.root}/open/singing/vocalset_female2", weight: 1.2}
    - {path: "${data.root}/open/singing/oatsu", weight: 0.8}
    - {path: "${data.root}/open/singing/vocobox", weight: 0.5}
    - {path: "${data.root}/open/singing/karoryfer", weight: 0.5}
  voices: ${.solos}
  held_out_voices:
    - {path: "${data.root}/open/solo/makam/guelcin", weight: 2}
    - {path: "${data.root}/open/solo/vocadito/vocadito_8.opus", weight: 1}
    - {path: "${data.root}/open/solo/vocadito/vocadito_10.opus", weight: 1}
    - {path: "${data.root}/open/solo/vocadito/vocadito_14.opus", weight: 1}
    - {path: "${data.root}/open/solo/vocadito/vocadito_15.opus", weight: 1}
    - {path: "${data.root}/open/solo/sms_tools/singing-female.ogg", weight: 0.5}
    - {path: "${data.root}/open/solo/sms_tools/vignesh.ogg", weight: 0.5}
  speakers:
    - ${data.speech}
  soloists:
    - {path: "${data.root}/open/solo/violin", weight: 1}
    - {path: "${data.root}/open/solo/sms_tools/cello-phrase.ogg", weight: 1}
    - {path: "${data.root}/open/solo/sms_tools/sax-phrase.ogg", weight: 1}
  notes: ${data.root}/open/notes
  drummers:
    - ${data.root}/open/midi_drums/groove
  rooms:
    - ${data.root}/open/rooms
  backings:
    - ${data.root}/open/instrumental
    - ${data.root}/open/backing
  not_voiceless:  # their spectrograms show growled or spoken words
    - armygeddon.*
    - chaos_god.*
    - internal_degeneration.*
    - mutilated_mime.*
    - Double_O.*
  held_out:  # names that training never hears
    - librispeech_*0.opus
    - "*-phrase.ogg"
    - tonejs_saxophone
    - tonejs_cello
    - tonejs_guitar-electric
    - drummer8
    - Jack_Lyons_Hall*
    - DomesticLivingRoom*
    - Alexander_Nakarada
    - Bryan_Teoh
    - Aakburns
    - Rafael_Krux
  soundfonts: {FluidR3_GM: 4, MuseScore_General: 3, sf_GMbank: 2, OPL-3: 0.7}
  scenes:
    sung: 24
    sight_sung: 1.5
    revoiced: 10
    recorded: 18
    rapped: 3.5
    played: 12
    imitated: 12
    soloist: 1.5
    extreme: 2
    tutti: 1.2
    ensemble: 4
    choir: 4.5
    piano: 3.5
    tones: 2
    no_melody: 1.3
  extra_scenes: null  # as in {vocalise: 0.1}: a tenth of the songs get one more, of that kind
  scene_s: 20
  scenes_per_song: 4
  max_songs: null
  held_out_share: 0.05
sources:
  - ${data.studio}
