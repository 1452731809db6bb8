package pgcatalog

const (
	fromClasses     = ` FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace `
	fromConstraints = fromClasses + `JOIN pg_constraint k ON k.conrelid = c.oid `
	tableNames      = ` current_database() AS table_catalog, n.nspname AS table_schema, c.relname AS table_name `
	constraintNamed = ` current_database() AS constraint_catalog, n.nspname AS constraint_schema, k.conname AS constraint_name `
	dataType        = ` CASE WHEN t.typelem <> 0 THEN 'ARRAY' WHEN t.typnamespace = 11 AND t.typname <> 'citext' THEN format_type(t.oid, NULL) ELSE 'USER-DEFINED' END AS data_type `
	actionRule      = ` WHEN 'a' THEN 'NO ACTION' WHEN 'r' THEN 'RESTRICT' WHEN 'c' THEN 'CASCADE' ELSE 'SET NULL' END `
)

// views are the parts of the catalog that are queries over its tables.
var views = map[string]string{
	"pg_tables": `SELECT n.nspname AS schemaname, c.relname AS tablename, pg_get_userbyid(c.relowner) AS tableowner, NULL::text AS tablespace,
		c.relhasindex AS hasindexes, false AS hasrules, c.relhastriggers AS hastriggers, false AS rowsecurity` + fromClasses + `WHERE c.relkind = 'r'`,
	"pg_views": `SELECT n.nspname AS schemaname, c.relname AS viewname, pg_get_userbyid(c.relowner) AS viewowner, pg_get_viewdef(c.oid) AS definition` +
		fromClasses + `WHERE c.relkind = 'v'`,
	"pg_matviews": `SELECT n.nspname AS schemaname, c.relname AS matviewname, pg_get_userbyid(c.relowner) AS matviewowner, NULL::text AS tablespace,
		c.relhasindex AS hasindexes, c.relispopulated AS ispopulated, pg_get_viewdef(c.oid) AS definition` + fromClasses + `WHERE c.relkind = 'm'`,
	"pg_indexes": `SELECT n.nspname AS schemaname, c.relname AS tablename, i.relname AS indexname, NULL::text AS tablespace, pg_get_indexdef(i.oid) AS indexdef` +
		fromClasses + `JOIN pg_index x ON x.indrelid = c.oid JOIN pg_class i ON i.oid = x.indexrelid`,
	"pg_user": `SELECT rolname AS usename, oid AS usesysid, rolcreatedb AS usecreatedb, rolsuper AS usesuper FROM pg_roles`,

	"information_schema.schemata": `SELECT current_database() AS catalog_name, nspname AS schema_name, pg_get_userbyid(nspowner) AS schema_owner FROM pg_namespace`,
	"information_schema.tables": `SELECT` + tableNames + `, 
		CASE WHEN c.relpersistence = 't' THEN 'LOCAL TEMPORARY' WHEN c.relkind = 'r' THEN 'BASE TABLE' ELSE 'VIEW' END AS table_type,
		CASE c.relkind WHEN 'r' THEN 'YES' ELSE 'NO' END AS is_insertable_into` + fromClasses + `WHERE c.relkind IN ('r', 'v')`,
	"information_schema.views": `SELECT` + tableNames + `, pg_get_viewdef(c.oid) AS view_definition, 'NONE' AS check_option, 'NO' AS is_updatable` +
		fromClasses + `WHERE c.relkind = 'v'`,
	"information_schema.columns": `SELECT` + tableNames + `, a.attname AS column_name, a.attnum::int AS ordinal_position, 
		CASE a.attgenerated WHEN '' THEN d.adbin END AS column_default,
		CASE WHEN a.attnotnull OR own.typnotnull THEN 'NO' ELSE 'YES' END AS is_nullable,` + dataType + `,
		CASE WHEN t.typcategory = 'S' AND greatest(a.atttypmod, own.typtypmod) > 0 THEN greatest(a.atttypmod, own.typtypmod) - 4 END AS character_maximum_length,
		CASE t.typname WHEN 'int2' THEN 16 WHEN 'int4' THEN 32 WHEN 'int8' THEN 64 WHEN 'float4' THEN 24 WHEN 'float8' THEN 53
			WHEN 'numeric' THEN (nullif(greatest(a.atttypmod, own.typtypmod), -1) - 4) / 65536 END AS numeric_precision,
		CASE WHEN t.typname IN ('int2', 'int4', 'int8') THEN 0 WHEN t.typname = 'numeric' THEN (nullif(greatest(a.atttypmod, own.typtypmod), -1) - 4) % 65536 END AS numeric_scale,
		CASE WHEN t.typname = 'date' THEN 0 WHEN t.typcategory IN ('D', 'T') THEN least(greatest(a.atttypmod, own.typtypmod) & 65535, 6) END AS datetime_precision,
		tn.nspname AS udt_schema, t.typname AS udt_name,
		CASE own.typtype WHEN 'd' THEN ownn.nspname END AS domain_schema, CASE own.typtype WHEN 'd' THEN own.typname END AS domain_name,
		nullif(co.collname, 'default') AS collation_name, CASE a.attidentity WHEN '' THEN 'NO' ELSE 'YES' END AS is_identity,
		CASE a.attidentity WHEN 'a' THEN 'ALWAYS' WHEN 'd' THEN 'BY DEFAULT' END AS identity_generation,
		CASE a.attgenerated WHEN '' THEN 'NEVER' ELSE 'ALWAYS' END AS is_generated, CASE a.attgenerated WHEN 's' THEN d.adbin END AS generation_expression` + fromClasses + `
		JOIN pg_attribute a ON a.attrelid = c.oid JOIN pg_type own ON own.oid = a.atttypid JOIN pg_namespace ownn ON ownn.oid = own.typnamespace
		JOIN pg_type t ON t.oid = coalesce(nullif(own.typbasetype, 0), own.oid) JOIN pg_namespace tn ON tn.oid = t.typnamespace
		LEFT JOIN pg_collation co ON co.oid = a.attcollation
		LEFT JOIN pg_attrdef d ON d.adrelid = c.oid AND d.adnum = a.attnum WHERE c.relkind IN ('r', 'v')`,
	"information_schema.domains": `SELECT current_database() AS domain_catalog, n.nspname AS domain_schema, d.typname AS domain_name,` + dataType + `,
		d.typdefault AS domain_default, t.typname AS udt_name FROM pg_type d JOIN pg_namespace n ON n.oid = d.typnamespace JOIN pg_type t ON t.oid = d.typbasetype`,
	"information_schema.table_constraints": `SELECT` + constraintNamed + `,` + tableNames + `,
		CASE k.contype WHEN 'p' THEN 'PRIMARY KEY' WHEN 'u' THEN 'UNIQUE' WHEN 'f' THEN 'FOREIGN KEY' ELSE 'CHECK' END AS constraint_type,
		CASE WHEN k.condeferrable THEN 'YES' ELSE 'NO' END AS is_deferrable, CASE WHEN k.condeferred THEN 'YES' ELSE 'NO' END AS initially_deferred,
		CASE WHEN k.conenforced THEN 'YES' ELSE 'NO' END AS enforced` + fromConstraints,
	"information_schema.key_column_usage": `SELECT` + constraintNamed + `,` + tableNames + `, a.attname AS column_name,
		array_position(k.conkey, a.attnum) AS ordinal_position,
		CASE k.contype WHEN 'f' THEN array_position(k.conkey, a.attnum) END AS position_in_unique_constraint` + fromConstraints + `
		JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum = ANY (k.conkey) WHERE k.contype <> 'c'`,
	"information_schema.constraint_column_usage": `SELECT current_database() AS table_catalog, s.nspname AS table_schema, t.relname AS table_name,
		a.attname AS column_name,` + constraintNamed + fromConstraints + `
		JOIN pg_class t ON t.oid = CASE k.contype WHEN 'f' THEN k.confrelid ELSE k.conrelid END JOIN pg_namespace s ON s.oid = t.relnamespace
		JOIN pg_attribute a ON a.attrelid = t.oid AND a.attnum = ANY (coalesce(k.confkey, k.conkey))`,
	"information_schema.referential_constraints": `SELECT` + constraintNamed + `, current_database() AS unique_constraint_catalog,
		s.nspname AS unique_constraint_schema, i.relname AS unique_constraint_name, 'NONE' AS match_option,
		CASE k.confupdtype` + actionRule + `AS update_rule, CASE k.confdeltype` + actionRule + `AS delete_rule` + fromConstraints + `
		JOIN pg_class i ON i.oid = k.conindid JOIN pg_namespace s ON s.oid = i.relnamespace WHERE k.contype = 'f'`,
}

// ViewSQL returns the query of a view of the catalog, or "". The name is one that RelationName gave.
func ViewSQL(name string) string { return views[name] }
