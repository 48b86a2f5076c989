"""The model of Li and Stephens, which imputation, phasing and painting share."""
