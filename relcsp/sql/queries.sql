-- Ready-made queries. Each is a view: FROM went_empty.

-- For a problem without solutions: the node whose join is empty, and the step that emptied it.
CREATE VIEW went_empty AS
SELECT n.node, n.bag, n.constraints, n.cover, s.step, s.operation, s.sql
FROM nodes n
LEFT JOIN steps s ON s.step = (SELECT min(step) FROM steps WHERE node = n.node AND "rows" = 0)
WHERE n.empty;

CREATE VIEW largest_nodes AS
SELECT node, bag, ctuples_before, rows_before, rows_after
FROM nodes
ORDER BY ctuples_before DESC NULLS LAST, node
LIMIT 10;

CREATE VIEW slowest_steps AS
SELECT * FROM steps ORDER BY seconds DESC LIMIT 10;

CREATE VIEW time_by_operation AS
SELECT operation, engine, count(*) AS steps, sum("rows")::BIGINT AS "rows", sum(seconds) AS seconds
FROM steps
GROUP BY operation, engine
ORDER BY sum(seconds) DESC;

CREATE VIEW compression AS
SELECT name, tuples, ctuples, ctuples / nullif(tuples, 0) AS ratio
FROM constraints
ORDER BY tuples DESC NULLS FIRST, name;
