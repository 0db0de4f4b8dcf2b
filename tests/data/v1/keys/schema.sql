CREATE TABLE trips AS SELECT * FROM (VALUES
    ('UA', 1, 'SFO', 11), ('UA', 2, 'BQN', -4), ('DL', 1, 'OAK', 20), ('UA', 1, 'SFO', NULL),
    ('DL', 7, NULL, 3), ('DL', 1, 'BOS', 60), ('UA', 2, 'SFO', 8), ('UA', 1, 'OAK', -9),
    ('UA', 1, 'SFO', 2), ('DL', 1, 'SFO', 0), ('UA', 2, 'OAK', 31), ('DL', 1, 'OAK', 5)
) v (carrier, fleet, dest, delay);
CREATE TABLE ports AS SELECT * FROM (VALUES
    ('SFO', 'San Francisco', 13, NULL), ('OAK', 'Oakland', 9, 'SFO'), ('SEA', 'Seattle', 433, NULL),
    ('BOS', NULL, 19, 'SEA')
) v (faa, name, alt, hub);
CREATE TABLE fleets AS SELECT * FROM (VALUES
    ('DL', 1, 180.5), ('UA', 2, 76.0), ('UA', 1, 240.25)
) v (carrier, fleet, seats);

ALTER TABLE trips ADD FOREIGN KEY (dest) REFERENCES ports (faa);
ALTER TABLE trips ADD FOREIGN KEY (carrier, fleet) REFERENCES fleets (carrier, fleet);
ALTER TABLE ports ADD FOREIGN KEY (hub) REFERENCES ports (faa);

SELECT carrier, SUM(delay * alt) FROM trips JOIN ports ON dest = faa WHERE name = ? GROUP BY carrier;
SELECT SUM(alt) FROM trips LEFT JOIN ports ON dest = faa WHERE carrier > ? AND fleet > ?;
