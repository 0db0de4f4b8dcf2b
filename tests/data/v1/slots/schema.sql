CREATE EXTERNAL TABLE flights STORED AS CSV LOCATION '../../../../examples/data/flights.csv' OPTIONS ('null' 'NA');
CREATE TABLE t AS SELECT origin, dest, distance, arr_delay FROM flights WHERE day = 9 AND hour < 15;
DROP TABLE flights;
CREATE VIEW jfk AS SELECT * FROM t WHERE origin = 'JFK';
CREATE INDEX ON t (dest) WITH (keyword = 'dest');
CREATE INDEX ON jfk (dest) WITH (keyword = 'dest');
CREATE INDEX ON t (origin);
