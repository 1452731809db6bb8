package expr

import (
	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
)

const rowCountName = "row_count"

// RowCount is the bigint argument of a clause, LIMIT or OFFSET. It fails if that is negative.
func RowCount(count *Expr, clause string) *Expr {
	e := call(rowCountName, count.Type, count, Const(textType, types.Value{Text: clause}))
	e.Checked = true
	return e
}

func rowCount(r batch.Row) (int64, error) {
	switch count, clause := r.Int(0), r.Text(1); {
	case count >= 0:
		return count, nil
	case clause == "LIMIT":
		return 0, sqlerr.New(sqlerr.InvalidRowCountInLimit, "LIMIT must not be negative")
	}
	return 0, sqlerr.New(sqlerr.InvalidRowCountInOffset, "OFFSET must not be negative")
}
