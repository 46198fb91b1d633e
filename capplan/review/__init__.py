"""Jobs made of many searches and evaluations: the review, `diff` and `sweep`."""
