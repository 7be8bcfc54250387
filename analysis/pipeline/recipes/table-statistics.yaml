title: Test a table
description: >-
  Runs an ANOVA, a two-sample test, a correlation or a mixed model on an uploaded table with one
  row per value. Name the table, the column of values and the factors. It needs no recordings.
questions:
  - ask: Which table holds the values, and in which column?
    settings: [statistics.table, statistics.value]
  - ask: Which columns are the factors?
    settings: [statistics.within, statistics.between]
  - ask: Which test do you want?
    settings: [statistics.test]
stages:
  - stage: statistics
    settings:
      primary: [{effect: '*'}]
