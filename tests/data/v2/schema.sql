ALTER TABLE sales ADD FOREIGN KEY (shop) REFERENCES shops (id);
CREATE VIEW large AS SELECT day, price * units AS total FROM sales WHERE units > 1;
SELECT sum(price * units) FROM sales JOIN shops ON shop = id WHERE town = ?;
SELECT day FROM sales WHERE shop = ? ORDER BY price DESC LIMIT 2;
SELECT sum(units) FROM sales WHERE day > ? AND units < ?;
