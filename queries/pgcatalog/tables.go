package pgcatalog

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"rpkdb/internal/schema"
	"rpkdb/internal/types"
	"rpkdb/queries/catalog"
	"rpkdb/queries/parse"
)

// A table is one of pg_catalog. Its rows are made when a statement names it, and are constants of that statement.
type table struct {
	// columns has name:type for each, and text if there is no type. A row gives
	// the first ones; the others have the value after an equals sign, or NULL.
	columns string
	// rows is nil for a table of things that rpkdb does not have.
	rows func(s *Snapshot, add func(...any))
}

var tables = map[string]table{
	"pg_namespace": {"oid:int nspname nspowner:int=10 nspacl:text[]", func(s *Snapshot, add func(...any)) {
		for _, name := range slices.Sorted(maps.Keys(s.spaceOID)) {
			add(s.spaceOID[name], name)
		}
	}},
	"pg_class": {`oid:int relname relnamespace:int relkind relam:int relnatts:int2 relchecks:int2 relhasindex:bool relhastriggers:bool relreplident
			relpersistence relispopulated:bool relowner:int=10 reltype:int=0 reloftype:int=0 reltablespace:int=0 reltoastrelid:int=0 relpages:int=0 reltuples:float4=-1
			relisshared:bool=f relhasrules:bool=f relhassubclass:bool=f relrowsecurity:bool=f relforcerowsecurity:bool=f
			relispartition:bool=f relacl:text[] reloptions:text[] relpartbound`, (*Snapshot).classRows},
	"pg_attribute": {`attrelid:int attname atttypid:int attnum:int2 atttypmod:int attlen:int2 attnotnull:bool atthasdef:bool attidentity attstorage
			attgenerated attcollation:int attndims:int attcompression= attstattarget:int=-1 attisdropped:bool=f attislocal:bool=t attinhcount:int=0
			atthasmissing:bool=f attacl:text[] attoptions:text[] attfdwoptions:text[]`, eachColumn(func(s *Snapshot, c *class, number int, column schema.Column, add func(...any)) {
		t, size := column.Type, int(types.Builtins[column.Type.ID].Bytes)
		add(c.oid, column.Name, cmp.Or(column.Domain, t.OID()), number, pick(column.Domain == 0, t.Modifier(), -1), size, column.NotNull, s.defaultSQL(column) != "", []string{"", "d", "a"}[column.Identity], pick(size > 0, "p", "x"),
			pick(column.Generated == "", "", "s"), collationOIDOf(t), pick(t.IsArray(), 1, 0))
	})},
	"pg_attrdef": {"oid:int adrelid:int adnum:int2 adbin", eachColumn(func(s *Snapshot, c *class, number int, column schema.Column, add func(...any)) {
		if text := s.defaultSQL(column); text != "" {
			add(c.oid+int64(number), c.oid, number, text)
		}
	})},
	"pg_index": {`indexrelid:int indrelid:int indnatts:int2 indnkeyatts:int2 indisunique:bool indisprimary:bool indkey:int2vector indoption:int2vector
			indclass:intvector indcollation:intvector indexprs indpred indnullsnotdistinct:bool indisexclusion:bool=f indimmediate:bool=t indisclustered:bool=f
			indisvalid:bool=t indisready:bool=t indislive:bool=t indisreplident:bool=f`, eachClass("i", indexRow)},
	"pg_constraint": {`oid:int conname connamespace:int contype conrelid:int conindid:int conkey:int2[] conbin convalidated:bool contypid:int
			condeferrable:bool=f condeferred:bool=f conenforced:bool=t confrelid:int=0 confkey:int2[] confupdtype= confdeltype= confmatchtype=
			conparentid:int=0 conislocal:bool=t coninhcount:int=0 connoinherit:bool=f`, (*Snapshot).constraintRows},
	"pg_description": {"objoid:int classoid:int objsubid:int description", (*Snapshot).descriptionRows},
	"pg_sequence": {"seqrelid:int seqtypid:int seqstart:int8 seqincrement:int8 seqmax:int8 seqmin:int8 seqcycle:bool seqcache:int8=1", eachClass("S", func(_ *Snapshot, c *class) []any {
		q := c.sequence
		return []any{c.oid, q.Type.OID(), q.Start, q.Increment, q.Max, q.Min, q.Cycle}
	})},
	"pg_depend": {"classid:int objid:int refclassid:int refobjid:int refobjsubid:int deptype objsubid:int=0", (*Snapshot).dependencyRows},
	"pg_type": {`oid:int typname typlen:int2 typcategory typelem:int typarray:int typinput typnamespace:int typtype typcollation:int typnotnull:bool=f
			typbasetype:int=0 typtypmod:int=-1 typdefault typowner:int=10 typdelim=, typisdefined:bool=t typrelid:int=0 typndims:int=0 typacl:text[] tableoid:int=1247`, (*Snapshot).typeRows},
	"pg_enum": {"oid:int enumtypid:int enumsortorder:float4 enumlabel", (*Snapshot).enumRows},
	"pg_collation": {`oid:int collname collnamespace:int collprovider collcollate collctype colliculocale collowner:int=10 collisdeterministic:bool=t
			collencoding:int=-1 collversion`, (*Snapshot).collationRows},
	"pg_extension": {"oid:int extname extnamespace:int extversion extowner:int=10 extrelocatable:bool=f", (*Snapshot).extensionRows},
	"pg_am": {"oid:int amname amtype", func(_ *Snapshot, add func(...any)) {
		add(heapOID, "heap", "t")
		for _, name := range slices.Sorted(maps.Keys(indexMethods)) {
			add(indexMethods[name], name, "i")
		}
	}},
	"pg_database": {`oid:int datname datlocprovider datcollate datctype daticulocale datdba:int=10 encoding:int=6 datistemplate:bool=f datallowconn:bool=t
			datconnlimit:int=-1 dattablespace:int=0 datacl:text[]`, (*Snapshot).databaseRow},
	"pg_roles": {`oid:int rolname rolsuper:bool rolcreaterole:bool rolinherit:bool=t rolcreatedb:bool=f rolcanlogin:bool=t rolreplication:bool=f
			rolbypassrls:bool=f rolconnlimit:int=-1 rolvaliduntil:timestamptz`, func(s *Snapshot, add func(...any)) {
		for _, oid := range slices.Sorted(maps.Keys(s.byOID)) {
			if user, ok := s.byOID[oid].(*schema.User); ok {
				add(oid, user.Name, user.Rights == schema.MayAdminister, user.Rights == schema.MayAdminister)
			}
		}
	}},
	"pg_stat_activity": {`datid:int datname pid:int leader_pid:int usesysid:int usename application_name client_addr client_hostname client_port:int
			backend_start:timestamptz xact_start:timestamptz query_start:timestamptz state_change:timestamptz wait_event_type wait_event state
			backend_xid:int8 backend_xmin:int8 query_id:int8 query backend_type`, (*Snapshot).activityRows},
	"pg_settings": {"name setting", func(s *Snapshot, add func(...any)) {
		if host := s.session.Host; host != nil {
			for _, name := range host.SettingNames() {
				value, _ := host.Setting(name)
				add(name, value)
			}
		}
	}},

	"pg_auth_members":          {columns: "roleid:int member:int grantor:int admin_option:bool"},
	"pg_inherits":              {columns: "inhrelid:int inhparent:int inhseqno:int inhdetachpending:bool"},
	"pg_opclass":               {columns: "oid:int opcname opcdefault:bool"},
	"pg_policy":                {columns: "oid:int polname polrelid:int polcmd polpermissive:bool polroles:int[] polqual polwithcheck"},
	"pg_proc":                  {columns: "oid:int proname pronamespace:int prokind prorettype:int proargtypes:int[]"},
	"pg_publication":           {columns: "oid:int pubname puballtables:bool"},
	"pg_publication_namespace": {columns: "oid:int pnpubid:int pnnspid:int"},
	"pg_publication_rel":       {columns: "oid:int prpubid:int prrelid:int prqual prattrs:int2[]"},
	"pg_range":                 {columns: "rngtypid:int rngsubtype:int rngmultitypid:int"},
	"pg_rewrite":               {columns: "oid:int rulename ev_class:int ev_enabled"},
	"pg_statistic_ext":         {columns: "oid:int stxrelid:int stxname stxnamespace:int stxstattarget:int stxkeys:int2[] stxkind:text[]"},
	"pg_tablespace":            {columns: "oid:int spcname"},
	"pg_trigger":               {columns: "oid:int tgrelid:int tgparentid:int tgname tgenabled tgisinternal:bool tgconstraint:int"},
}

func eachClass(kind string, row func(*Snapshot, *class) []any) func(*Snapshot, func(...any)) {
	return func(s *Snapshot, add func(...any)) {
		for _, c := range s.relations {
			if c.kind == kind {
				add(row(s, c)...)
			}
		}
	}
}

func eachColumn(rows func(s *Snapshot, c *class, number int, column schema.Column, add func(...any))) func(*Snapshot, func(...any)) {
	return func(s *Snapshot, add func(...any)) {
		for _, c := range s.relations {
			for i, column := range s.columnsOf(c) {
				rows(s, c, i+1, column, add)
			}
		}
	}
}

func (s *Snapshot) classRows(add func(...any)) {
	// PostgreSQL keeps foreign keys with triggers, and psql looks for keys only where there are some.
	hasKeys := map[*class]bool{}
	for _, c := range s.constraints {
		if c.kind == "f" {
			hasKeys[c.of], hasKeys[c.target] = true, true
		}
	}
	for _, c := range s.relations {
		width, checks, hasIndex := len(c.columns), 0, false
		if c.table != nil {
			checks, hasIndex = len(c.table.Checks), len(c.table.AllIndexes()) > 0 || !c.table.HasHiddenKey()
		} else if c.view != nil {
			width = len(c.view.Columns)
		}
		add(c.oid, c.name, s.spaceOID[c.space], c.kind, pick(c.table != nil, heapOID, indexMethods[c.declared.Method]), width, checks, hasIndex, hasKeys[c], pick(c.table != nil, "d", "n"),
			pick(c.space == s.temporary, "t", "p"), c.table == nil || !c.table.Unpopulated)
	}
}

func (s *Snapshot) constraintRows(add func(...any)) {
	s.domainConstraintRows(add)
	for _, c := range s.constraints {
		row := []any{c.oid, c.name, s.spaceOID[c.of.space], c.kind, c.of.oid, 0, "{" + attributeNumbers(c.columns, ",") + "}", nullIfEmpty(c.check),
			c.validity == schema.Valid, 0, c.key.Timing != schema.NotDeferrable, c.key.Timing == schema.InitiallyDeferred, c.validity != schema.NotEnforced}
		if c.index != nil {
			row[5] = c.index.oid
		}
		if c.kind == "f" {
			row = append(row, c.target.oid, "{"+attributeNumbers(c.key.Referred(c.target.table), ",")+"}", actionLetters[c.key.OnUpdate], actionLetters[c.key.OnDelete], "s")
		}
		add(row...)
	}
}

func (s *Snapshot) descriptionRows(add func(...any)) {
	note := func(oid int64, cat, column int, comment string) {
		if comment != "" {
			add(oid, cat, column, comment)
		}
	}
	for _, c := range s.relations {
		note(c.oid, classOID, 0, c.comment)
		for i, column := range s.columnsOf(c) {
			note(c.oid, classOID, i+1, column.Comment)
		}
	}
	for _, c := range s.constraints {
		note(c.oid, constraintOID, 0, c.comment)
	}
	s.describeUserTypes(note)
	for _, oid := range slices.Sorted(maps.Values(s.spaceOID)) {
		note(oid, namespaceOID, 0, s.byOID[oid].(*schema.Namespace).Comment)
	}
}

func (s *Snapshot) dependencyRows(add func(...any)) {
	for _, c := range s.constraints {
		if c.kind == "f" {
			add(constraintOID, c.oid, classOID, c.index.oid, 0, "n")
		}
	}
	for _, c := range s.relations {
		for i, column := range c.columns {
			if q := s.byName[column.Sequence]; q != nil {
				add(classOID, q.oid, classOID, c.oid, i+1, pick(column.Identity == schema.NoIdentity, "a", "i"))
			}
		}
	}
}

// Table returns the columns of a table of the catalog, and a vector for each. They are nil if there is no such table.
func (s *Snapshot) Table(name string) (columns []schema.Column, values []*types.Vector) {
	t := tables[name]
	var defaults []types.Value
	for field := range strings.FieldsSeq(t.columns) {
		field, text, hasValue := strings.Cut(field, "=")
		column, typeName, isTyped := strings.Cut(field, ":")
		element, isList := strings.CutSuffix(typeName, "[]")
		element, isVector := strings.CutSuffix(element, "vector")
		columnType, _ := types.Named(pick(isTyped, element, "text"), nil)
		if isList {
			columnType = types.ArrayOf(columnType)
		} else if isVector {
			columnType = types.Type{ID: types.CatalogVector, Of: columnType.ID}
		}
		value, _ := types.Parse(columnType, text)
		value.Null = !hasValue
		columns, defaults = append(columns, schema.Column{Name: column, Type: columnType}), append(defaults, value)
		values = append(values, &types.Vector{Kind: columnType.Kind()})
	}
	if t.rows != nil {
		t.rows(s, func(row ...any) {
			for c, vector := range values {
				if c < len(row) {
					vector.Append(Value(row[c]))
				} else {
					vector.Append(defaults[c])
				}
			}
		})
	}
	return columns, values
}

// RelationName tells whether a RangeVar names a table or view of the catalog. As in PostgreSQL, pg_catalog comes first in every path.
func RelationName(n *parse.Node) (name string, found bool) {
	switch name = n.Str("relname"); n.Str("schemaname") {
	case catalog.InformationSchema:
		return catalog.InformationSchema + "." + name, true
	case "":
		return name, strings.HasPrefix(name, "pg_") && (tables[name].columns != "" || views[name] != "")
	}
	return name, n.Str("schemaname") == catalog.SystemSchema
}
