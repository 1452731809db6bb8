package ddl

import (
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/queries/catalog"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/parse"
)

// What tunes PostgreSQL's storage changes no answer. It is accepted and has no effect, so that a table that has it still arrives.

var (
	storageParameters = words.Set("fillfactor toast_tuple_target parallel_workers log_autovacuum_min_duration user_catalog_table")
	columnTunings     = words.Set("AT_SetStatistics AT_SetStorage AT_SetCompression AT_SetOptions AT_ResetOptions")
	tableTunings      = words.Set("AT_SetRelOptions AT_ResetRelOptions AT_SetLogged AT_SetUnLogged AT_ClusterOn AT_DropCluster AT_DropOids AT_ReplicaIdentity")
)

func checkStorageParameters(options []*parse.Node) error {
	for _, option := range options {
		switch name := option.Str("defname"); {
		case name == "oids" && parse.OptionValue(option.Get("arg")) != "false":
			return parse.Unsupported(option, "a table WITH OIDS")
		case name != "oids" && !storageParameters[name] && !strings.HasPrefix(name, "autovacuum_") && !strings.HasPrefix(name, "vacuum_"):
			return parse.ErrorAt(option, sqlerr.InvalidParameterValue, "unrecognized parameter %q", name)
		}
	}
	return nil
}

// tune checks a command of ALTER TABLE that no other case has taken.
func (a alteration) tune(command *parse.Node) error {
	switch kind := command.Str("subtype"); {
	case columnTunings[kind] && command.Has("name"):
		_, err := catalog.NamedColumn(a.table, command.Str("name"))
		return err
	case kind == "AT_SetRelOptions":
		return checkStorageParameters(command.Get("def").List("items"))
	case tableTunings[kind]:
		return nil
	default:
		return sqlerr.Unsupported("ALTER TABLE ... %s", parse.ConstructName(kind[len("AT_"):]))
	}
}
