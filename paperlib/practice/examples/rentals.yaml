# A market in business terms. The figures are made up; replace them with yours.
version: 1
name: Van hire on the spot, shorter checkout
listings: 500            # each holds one booking at a time
visitors_per_day: 4000   # including those who do not book
mean_stay: 4             # days
conversion: 5%           # when every listing is free
lift: 8%                 # relative: 5% becomes 5.4%

# A dashboard shows a lower conversion, since some listings are booked. To start from its
# figures, replace conversion with observed_conversion (bookings divided by visitors) or with
# occupancy (the mean share of listings booked), as `paperlib plan --example dashboard` does.

# Do customers book ahead? Answer no, one night, or yes, as for a hotel or holiday homes:
# book_ahead: no

# Optional, with their defaults.
allocation: 50%          # the share of visitors who are treated
alpha: 5%
power: 80%
