# A multilayer perceptron in the place of the SVMs. All else is as in svm.yaml.
defaults: [svm, _self_]

train:
  estimator:
    _target_: sklearn.neural_network.MLPClassifier
    hidden_layer_sizes: [256]
    alpha: 0.01
    learning_rate_init: 0.003
    max_iter: 300
    tol: 0.01  # it stops when the loss has fallen by less than this
    n_iter_no_change: 3  # in so many epochs
