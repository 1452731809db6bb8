package bind

import (
	"strconv"
	"strings"

	"rpkdb/internal/sqlerr"
)

// A Verb is what a Transaction statement asks for. But for RollbackTo, it is also the command's tag.
type Verb string

// The verbs.
const (
	Begin          Verb = "BEGIN"
	Start          Verb = "START TRANSACTION"
	Commit         Verb = "COMMIT"
	Rollback       Verb = "ROLLBACK"
	SetTransaction Verb = "SET"
	Savepoint      Verb = "SAVEPOINT"
	Release        Verb = "RELEASE"
	RollbackTo     Verb = "ROLLBACK TO SAVEPOINT"
)

// A Transaction starts or ends a transaction or a savepoint, or sets a mode.
type Transaction struct {
	Verb      Verb
	Savepoint string
	// At most one of ReadOnly and ReadWrite is true.
	ReadOnly, ReadWrite bool
	// Chain asks for another transaction after the one that ends.
	Chain bool
}

// A Vacuum is VACUUM, or ANALYZE alone.
type Vacuum struct {
	OnlyAnalyze bool
	tables      []*node
}

func (*Transaction) statement() {}
func (*Vacuum) statement()      {}

var verbs = map[string]Verb{
	"TRANS_STMT_BEGIN": Begin, "TRANS_STMT_START": Start, "TRANS_STMT_COMMIT": Commit, "TRANS_STMT_ROLLBACK": Rollback,
	"TRANS_STMT_SAVEPOINT": Savepoint, "TRANS_STMT_RELEASE": Release, "TRANS_STMT_ROLLBACK_TO": RollbackTo,
}

func bindTransaction(n *node) (*Transaction, error) {
	verb, known := verbs[n.str("kind")]
	if !known {
		return nil, sqlerr.Unsupported("a prepared transaction")
	}
	t := &Transaction{Verb: verb, Savepoint: n.str("savepoint_name"), Chain: n.has("chain")}
	return t, t.setModes(n.list("options"))
}

func bindSetTransaction(n *node) (*Transaction, error) {
	if name := n.str("name"); name != "TRANSACTION" {
		return nil, sqlerr.Unsupported("SET %s", name)
	}
	t := &Transaction{Verb: SetTransaction}
	return t, t.setModes(n.list("args"))
}

// setModes accepts the isolation levels that snapshot isolation satisfies.
func (t *Transaction) setModes(modes []*node) error {
	for _, mode := range modes {
		switch value := mode.get("arg"); mode.str("defname") {
		case "transaction_read_only":
			on, _ := value.integer()
			t.ReadOnly, t.ReadWrite = on != 0, on == 0
		case "transaction_isolation":
			if value.get("sval").str("sval") == "serializable" {
				return unsupported(mode, "ISOLATION LEVEL SERIALIZABLE")
			}
		}
	}
	return nil
}

func bindVacuum(n *node) (*Vacuum, error) {
	for _, option := range n.list("options") {
		if name := option.str("defname"); name != "full" && name != "analyze" && name != "freeze" && name != "verbose" {
			return nil, unsupported(option, "the VACUUM option %s", strings.ToUpper(name))
		}
	}
	return &Vacuum{OnlyAnalyze: !n.has("is_vacuumcmd"), tables: n.list("rels")}, nil
}

// Tables returns those that the statement names, or else all.
func (v *Vacuum) Tables(catalog Catalog) ([]string, error) {
	if len(v.tables) == 0 {
		return catalog.TableNames(), nil
	}
	names := make([]string, len(v.tables))
	for i, n := range v.tables {
		table, err := baseTable(n.get("relation"), catalog)
		if err != nil {
			return nil, err
		}
		names[i] = table.Name
	}
	return names, nil
}

// bindCharacteristics binds SET SESSION CHARACTERISTICS AS TRANSACTION.
func bindCharacteristics(n *node) (*Set, error) {
	var t Transaction
	err := t.setModes(n.list("args"))
	if t.ReadOnly || t.ReadWrite {
		return &Set{Name: "default_transaction_read_only", Value: strconv.FormatBool(t.ReadOnly)}, err
	}
	return &Set{Name: "default_transaction_isolation", Value: "repeatable read"}, err
}
