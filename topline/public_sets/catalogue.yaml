# The public data sets. `catalogue.py` explains the keys.

adc2004:
  title: ADC2004, the ISMIR 2004 melody extraction contest
  makers: Emilia Gómez, Beesuan Ong and Sebastian Streich (UPF); hosted by LabROSA
  terms: No licence is stated; published for research
  citation: >-
    Gómez, Streich, Ong, Paiva, Tappert, Batke, Poliner, Ellis and Bello, "A quantitative comparison
    of different approaches for melody extraction from polyphonic audio recordings",
    MTG-TR-2006-01
  home: https://labrosa.ee.columbia.edu/projects/melody/
  archive: http://labrosa.ee.columbia.edu/projects/melody/adc2004_full_set.zip
  layout: daisy1.wav with daisy1REF.txt, seconds and Hz every 5.8 ms
  folders:
    - {path: eval/adc2004, count: 20, take: ["*.wav", "*REF.txt", "README*"]}
    - path: eval/adc2004_tuning
      count: 10
      take: [
        daisy2*, daisy3*, jazz2*, jazz3*, midi1*, midi2*, opera_fem2*, opera_male3*, pop1*,
        pop4*,
      ]

mirex05:
  title: MIREX05, the training set of the 2005 melody extraction task
  makers: Graham Poliner and Dan Ellis (LabROSA)
  terms: No licence is stated; published for research
  citation: Poliner and Ellis, "A classification approach to melody transcription", ISMIR 2005
  home: https://labrosa.ee.columbia.edu/projects/melody/
  archive: http://labrosa.ee.columbia.edu/projects/melody/mirex05TrainFiles.zip
  layout: train01.wav or train13MIDI.wav with train01REF.txt, seconds and Hz every 10 ms
  folders:
    - {path: eval/mirex05, count: 13, take: ["*.wav", "*REF.txt", "README*"]}

orchset:
  title: Orchset, melodies of symphonic music
  makers: Juan J. Bosch, Ricard Marxer and Emilia Gómez (UPF)
  terms: CC BY-NC-SA 4.0
  citation: >-
    Bosch, Marxer and Gómez, "Evaluation and combination of pitch estimation methods for melody
    extraction in symphonic classical music", Journal of New Music Research 45(2), 2016
  home: https://zenodo.org/record/1289786
  mirdata: orchset
  layout: audio/mono/X.wav with GT/X.mel, seconds and Hz; notes in midi/X.mid
  folders:
    - path: eval/orchset
      count: 64
      take: ["audio/*/*.wav", "GT/*.mel", "midi/*.mid", "Orchset*.csv", "README*"]

vocadito:
  title: vocadito, solo singing with F0 and notes
  makers: Rachel Bittner, Katherine Pasalo, Juan José Bosch, Gabriel Meseguer-Brocal and David Rubinstein
  terms: CC BY 4.0
  citation: >-
    Bittner, Pasalo, Bosch, Meseguer-Brocal and Rubinstein, "vocadito: A dataset of solo vocals with
    f0, note, and lyric annotations", arXiv:2110.05580, 2021
  home: https://zenodo.org/record/5578807
  mirdata: vocadito
  layout: >-
    vocadito_1.wav with vocadito_1_f0.csv, and notes in vocadito_1_notesA1.csv and A2. The benchmark
    takes clip 1 alone. The shipped weights were trained on clips 8, 10, 14 and 15
  folders:
    - path: eval/vocadito_all
      count: 40
      take: ["Audio/*.wav", "Annotations/F0/*", "Annotations/Notes/*", vocadito_metadata.csv]
    - path: eval/vocadito
      count: 1
      take: [vocadito_1.wav, vocadito_1_f0.csv, "vocadito_1_notesA?.csv"]

mir1k:
  title: MIR-1K, amateur karaoke singing
  makers: Chao-Ling Hsu and Jyh-Shing Roger Jang
  terms: No licence is stated; published for research
  home: https://sites.google.com/site/unvoicedsoundseparation/mir-1k
  archive: http://mirlab.org/dataset/public/MIR-1K.zip
  layout: >-
    Wavfile/amy_1_01.wav, with the backing on the left and the voice on the right, and
    PitchLabel/amy_1_01.pv. eval/mir1k and research/multitrack are made from it by hand, at 0 dB and
    with no singer in both
  folders:
    - {path: research/mir1k, count: 1000, take: ["Wavfile/*.wav", "PitchLabel/*.pv"]}
    - {path: eval/mir1k}
    - {path: research/multitrack, holds: audio}

pop909:
  title: POP909, piano arrangements of pop songs
  makers: Music X Lab
  terms: MIT; the compositions are commercial
  citation: >-
    Wang, Chen, Jiang, Zhang, Xu, Dai, Gu and Xia, "POP909: A pop-song dataset for music arrangement
    generation", ISMIR 2020
  home: https://github.com/music-x-lab/POP909-Dataset
  git: https://github.com/music-x-lab/POP909-Dataset.git
  layout: 001.mid to 909.mid, with the tracks MELODY, BRIDGE and PIANO
  folders:
    - {path: open/midi/pop909, holds: midi, count: 909, take: ["[0-9][0-9][0-9].mid", LICENSE]}

ultrastar:
  title: The free songs of UltraStar Deluxe
  makers: UltraStar Deluxe's song makers, and the artists in the songs' names
  terms: Creative Commons, often non-commercial; see each song's license.txt
  home: https://github.com/UltraStar-Deluxe/songs
  git: https://github.com/UltraStar-Deluxe/songs.git
  layout: A folder for each song, with its chart and its audio
  folders:
    - {path: research/ultrastar, take: ["*/*"]}

medleydb:
  title: MedleyDB, multitrack songs
  makers: Rachel Bittner, Justin Salamon, Mike Tierney, Matthias Mauch, Chris Cannam and Juan Bello
  terms: CC BY-NC-SA 4.0; access on request
  citation: >-
    Bittner, Salamon, Tierney, Mauch, Cannam and Bello, "MedleyDB: A multitrack dataset for
    annotation-intensive MIR research", ISMIR 2014
  home: https://zenodo.org/record/2628782
  layout: X_MIX.wav with X_MELODY2.csv, or X.flac with XREF.txt
  folders: [{path: eval/medleydb}]

bach10:
  title: Bach10, chorales played by four instruments
  makers: Zhiyao Duan and Bryan Pardo
  terms: No licence is stated
  home: its makers
  layout: Each mix with XREF.txt, which is the violin in eval/bach10 and the bassoon in eval/bach10_bass
  folders: [{path: eval/bach10}, {path: eval/bach10_bass}]

songs:
  title: Whole songs, with the times at which the singer sings
  makers: Labelled by UltraStar Deluxe's song makers, and by Durand, Stoller and Ewert (JamendoLyrics)
  terms: CC BY-NC and its variants
  home: UltraStar Deluxe's free songs and JamendoLyrics
  layout: X.opus with X_voice.csv, and for some X_notes.csv
  folders: [{path: eval/songs, holds: audio}]

choir:
  title: The Choral Singing Dataset
  makers: Cuesta et al.
  terms: For research
  home: its makers
  layout: One singer a part, mixed, with XREF.txt for the soprano, model-labelled
  folders: [{path: eval/choir}]

piano:
  title: Chopin's op. 10 no. 3 by two pianists
  makers: Distributed with synctoolbox
  terms: Commercial recordings
  home: synctoolbox
  layout: Each recording with XREF.txt for the tune, model-labelled from the score
  folders: [{path: eval/piano}]

gtzan:
  title: GTZAN, with beats and keys
  makers: Beats by Marchand and Peeters, and keys by Lerch
  terms: Commercial recordings
  home: its makers; the beats through CPJKU
  layout: Each clip with X.beats.txt and X.key.txt
  folders: [{path: eval/beats, holds: audio}]

karaoke_midi:
  title: Full-band karaoke songs as General MIDI
  makers: The Tegridy MIDI data set
  terms: CC BY-NC-SA
  home: https://github.com/asigalov61/Tegridy-MIDI-Dataset
  layout: MIDI files with lyrics
  folders: [{path: research/karaoke_midi, holds: midi}]

lieder:
  title: OpenScore Lieder, art songs
  makers: OpenScore
  terms: CC0
  home: https://github.com/OpenScore/Lieder
  layout: The scores exported as MIDI, with the tracks MELODY and PIANO
  folders: [{path: open/midi/lieder, holds: midi}]

pjs:
  title: PJS, one male singer unaccompanied
  makers: Koguchi and Takamichi
  terms: CC BY-SA 4.0
  home: https://sites.google.com/site/shinnosuketakamichi/research-topics/pjs_corpus
  layout: The sung recordings
  folders: [{path: open/solo/pjs, holds: audio}]

sms_tools:
  title: The sounds of sms-tools
  makers: MTG (UPF)
  terms: CC BY 4.0
  home: https://github.com/MTG/sms-tools
  layout: Short solo recordings
  folders: [{path: open/solo/sms_tools, holds: audio}]
