CREATE TABLE digits AS SELECT * FROM (VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9)) v (d);

CREATE TABLE depots AS
SELECT n AS id, 'zone ' || (n % 3) AS zone, n * 7 - 100 AS height
FROM (SELECT 10 * a.d + b.d AS n FROM digits a, digits b WHERE a.d < 3)
ORDER BY n;

CREATE TABLE t AS
SELECT n AS id,
       n * 37 % 32 AS depot,
       CASE WHEN n % 11 <> 0 THEN n * 7919 % 2003 - 1000 END AS change,
       n * 104729 % 100003 * 70000 AS big,
       n / 4 AS lot,
       n / 4 * 3 AS lot_code,
       CAST(n * 613 % 1999 AS DECIMAL(38, 2)) * CAST('10000000000000000000' AS DECIMAL(20, 0)) AS wide,
       CAST(n % 500 AS DECIMAL(9, 2)) AS price,
       CASE WHEN n % 400 = 0 THEN DATE '9999-12-31' ELSE CAST(18000 + CAST(n AS INT) AS DATE) END AS ends,
       CASE WHEN n % 3 = 0 THEN 'parcel ' || n ELSE 'bulk ' || (n / 500) END AS label,
       CASE WHEN n = 7 THEN 'seven' ELSE CAST(n % 5 AS TEXT) END AS grade,
       repeat('All is well. ', 12) || (n % 2) AS note
FROM (SELECT 1000 * a.d + 100 * b.d + 10 * c.d + e.d AS n FROM digits a, digits b, digits c, digits e WHERE a.d < 2)
ORDER BY n;

ALTER TABLE t ADD FOREIGN KEY (depot) REFERENCES depots (id);

SELECT note FROM t WHERE id = ? ORDER BY price LIMIT 1;
