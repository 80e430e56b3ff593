uri: null  # null: SQLite in runs/mlflow.db; or a server, such as http://127.0.0.1:5000
experiment: topline
run_name: null
parent_run_id: null
