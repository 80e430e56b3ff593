# A layer of a pretrained audio encoder; the extra `pretrained`. See docs/svm.md.
model: openai/whisper-tiny  # a name on Hugging Face, or a folder
layer: 1  # counting from 1; 0 is the input of the first
