-- The inspection views, over the tables in the schema relcsp_store.

CREATE VIEW variables AS
SELECT v.name, v.type, v.size, l."values", v.constraints, v.hidden
FROM relcsp_store.variables v
LEFT JOIN (
    SELECT variable, list(value ORDER BY code) FILTER (value IS NOT NULL) AS "values"
    FROM relcsp_store.labels
    GROUP BY variable
) l ON l.variable = v.id
ORDER BY v.id;

CREATE VIEW constraints AS
SELECT name, scope, len(scope) AS arity, forbidden, "rows", tuples, ctuples, "view"
FROM relcsp_store.constraints
ORDER BY id;

CREATE VIEW nodes AS
SELECT node, parent, bag, cover, constraints, rows_before, rows_after, ctuples_before, ctuples_after,
    estimated_rows, empty, "view"
FROM relcsp_store.nodes
ORDER BY node;

CREATE VIEW steps AS
SELECT step, node, operation, engine, result, rows_in, "rows", seconds, sql
FROM relcsp_store.steps
ORDER BY step;

-- Every relation in long form: one row for each value in each cell of each ctuple.
CREATE VIEW cells AS
SELECT r."view", c.ctuple, v.name AS variable, l.value
FROM (
    SELECT "view", storage, unnest(scope) AS variable, generate_subscripts(scope, 1) - 1 AS "position"
    FROM relcsp_store.relations
) r
JOIN relcsp_store.cells c ON c.storage = r.storage AND c."position" = r."position"
JOIN relcsp_store.variables v ON v.id = r.variable
JOIN relcsp_store.labels l ON l.variable = r.variable AND l.code = c.code;

-- tuples."NAME" and ctuples."NAME" show one constraint or node under its variables' names.
CREATE SCHEMA tuples;
CREATE SCHEMA ctuples;
