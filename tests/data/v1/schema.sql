CREATE EXTERNAL TABLE flights STORED AS CSV LOCATION '../../../examples/data/flights.csv' OPTIONS ('null' 'NA');
CREATE TABLE t AS
SELECT carrier, origin, dest, flight, arr_delay, month,
       CAST(distance / 7.0 AS DECIMAL(9, 2)) AS price,
       CAST(-distance AS DECIMAL(50, 3)) AS wide,
       CASE WHEN flight % 97 = 0 THEN CAST('NaN' AS DOUBLE) ELSE arr_delay / 3.0 END AS ratio,
       arrow_cast(distance, 'UInt64') * arrow_cast(1000000000, 'UInt64') AS big,
       arr_delay > 0 AS late,
       CAST(time_hour AS DATE) AS day,
       time_hour,
       arrow_cast(origin, 'Dictionary(Int32, Utf8)') AS label
FROM flights WHERE day = 9 AND hour < 15;
DROP TABLE flights;
CREATE VIEW jfk AS SELECT *, flight * 2 AS twice FROM t WHERE origin = 'JFK';
CREATE INDEX ON t (flight) WITH (keyword = 'flight');
CREATE INDEX ON jfk (flight) WITH (keyword = 'flight');
CREATE INDEX ON t (carrier, dest) INCLUDE (arr_delay, origin);
SELECT SUM(price * (1 - price)) FROM t WHERE day = ?;
SELECT flight, dest FROM t WHERE origin = ? ORDER BY price DESC, flight LIMIT 3;
SELECT origin, SUM(big) FROM t WHERE late <> ? GROUP BY origin;
