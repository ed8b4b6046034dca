# A market as a dashboard shows it. The figures are made up; replace them with yours.
version: 1
name: Van hire on the spot, shorter checkout
listings: 500             # each holds one booking at a time
visitors_per_day: 4000    # including those who do not book
mean_stay: 4 days         # or 90 minutes, 3 nights, 2 weeks
observed_conversion: 2%   # bookings divided by visitors, today
lift: 8%                  # relative: 2% becomes 2.16%

# In place of observed_conversion you may give the share of listings booked.
# 80 bookings a day, of 4 days each, keep 320 of the 500 booked:
# occupancy: 64%

# Do customers book ahead? The advice depends on it. Answer no if each stay starts when it is
# booked, one night if every booking takes one night or one slot, and otherwise yes, as for a hotel:
# book_ahead: no

# If stays are shorter than a day, give the busiest hour's visitors over the average hour's:
# peak: 2.5

# Optional, with their defaults.
allocation: 50%           # the share of visitors who are treated
alpha: 5%
power: 80%
