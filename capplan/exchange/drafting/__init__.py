"""From what the files give to the values of a spec, with a stated guess for each that they do not."""
