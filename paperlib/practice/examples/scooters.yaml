# A made-up market with short stays and rush hours.
version: 1
name: Scooters, quicker unlocking
listings: 400
visitors_per_day: 46000
mean_stay: 15 minutes
observed_conversion: 20%
lift: 5%
peak: 4                   # the busiest hour's visitors over the average hour's
book_ahead: no            # each ride starts when it is booked
