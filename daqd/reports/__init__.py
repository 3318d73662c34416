"""Reports: `document` gathers what a run left in the store, and `page` sets that and nothing else in HTML."""
