package queries

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/queries/parse"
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
	// Isolation is a level as SHOW names it, or "".
	Isolation string
	// Chain asks for another transaction after the one that ends.
	Chain bool
}

var verbs = map[string]Verb{
	"TRANS_STMT_BEGIN": Begin, "TRANS_STMT_START": Start, "TRANS_STMT_COMMIT": Commit, "TRANS_STMT_ROLLBACK": Rollback,
	"TRANS_STMT_SAVEPOINT": Savepoint, "TRANS_STMT_RELEASE": Release, "TRANS_STMT_ROLLBACK_TO": RollbackTo,
}

func bindTransaction(n *parse.Node) (*Transaction, error) {
	verb, known := verbs[n.Str("kind")]
	if !known {
		return nil, sqlerr.Unsupported("a prepared transaction")
	}
	t := &Transaction{Verb: verb, Savepoint: n.Str("savepoint_name"), Chain: n.Has("chain")}
	return t, t.setModes(n.List("options"))
}

func bindSetTransaction(n *parse.Node) (*Transaction, error) {
	if name := n.Str("name"); name != "TRANSACTION" {
		return nil, sqlerr.Unsupported("SET %s", name)
	}
	t := &Transaction{Verb: SetTransaction}
	return t, t.setModes(n.List("args"))
}

func (t *Transaction) setModes(modes []*parse.Node) error {
	for _, mode := range modes {
		switch value := mode.Get("arg"); mode.Str("defname") {
		case "transaction_read_only":
			on, _ := value.Integer()
			t.ReadOnly, t.ReadWrite = on != 0, on == 0
		case "transaction_isolation":
			if t.Isolation = value.Get("sval").Str("sval"); t.Isolation == "serializable" {
				return parse.Unsupported(mode, "ISOLATION LEVEL SERIALIZABLE")
			}
		}
	}
	return nil
}
