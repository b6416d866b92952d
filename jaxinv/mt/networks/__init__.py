"""The networks for block models: classes of models, training sets, training and files."""
