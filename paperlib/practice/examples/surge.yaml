# A made-up sign-inconsistent treatment: prices fall while
# fewer than two vehicles are out, and rise from then on.
version: 1
name: Surge pricing
time_unit: day
book_ahead: no
arrival_rate: 1000
release_rates: [0, 1000, 1000, 1000, 1000, 1000, 1000]
control: [0.52, 0.51, 0.5, 0.49, 0.48, 0.47, 0]
treatment: [0.63, 0.62, 0.06, 0.05, 0.04, 0.03, 0]
