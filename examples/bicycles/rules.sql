-- Large wheels do not fit the smallest frame, and small ones do not suit the largest.
NOT (size = 48 AND wheel > 28)
size < 60 OR wheel >= 27.5

-- Rim brakes cannot stop an electric bicycle, or reach round a wide tyre.
brakes <> 'rim' OR (motor = 'none' AND tyre <= 40)
