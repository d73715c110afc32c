"""What the console and the back-test's report share: the chart, the style and the filters."""
