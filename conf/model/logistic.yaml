# Multinomial logistic regression in the place of the SVMs. All else is as in svm.yaml.
defaults: [svm, _self_]

train:
  estimator:
    _target_: sklearn.linear_model.LogisticRegression
    C: 1.0
    max_iter: 1000
