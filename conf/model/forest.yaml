# A random forest in the place of the SVMs. All else is as in svm.yaml.
defaults: [svm, _self_]

train:
  estimator:
    _target_: sklearn.ensemble.RandomForestClassifier
    n_estimators: 50
    max_leaf_nodes: 1500  # each node stores a share for every note, so this bounds the model's size
    min_samples_leaf: 2
    max_features: sqrt
    max_samples: 0.3  # of the frames, for each tree: neighbouring frames are much alike
