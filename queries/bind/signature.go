package bind

import (
	"strconv"
	"strings"

	"rpkdb/jobs/expr"
	"rpkdb/jobs/program"
	"rpkdb/queries/internal/words"
	"rpkdb/queries/logical"
	"rpkdb/queries/parse"
)

// signature is equal for expressions that are written alike and name the same columns. It is not meant to be read.
func (b *binder) signature(n *parse.Node) (string, error) {
	var text strings.Builder
	var literals []*StandIn
	var write func(n *parse.Node, inSubquery bool) error
	write = func(n *parse.Node, inSubquery bool) error {
		if n.Is("ColumnRef") && !inSubquery {
			_, c, err := b.resolve(n)
			text.WriteString(c.signature())
			return err
		}
		if literal := b.literalBehind(n); literal != nil {
			text.WriteString(parse.QuoteLiteral(parse.StringValue(literal.Node)))
			literals = append(literals, literal)
			return nil
		}
		text.WriteString(string(n.Kind) + "\x00" + n.Text + "\x00")
		for _, child := range n.Children {
			if child.Field == "funcformat" || child.Text == "pg_catalog" && len(n.Children) == 2 && (n.Field == "names" || n.Field == "funcname") {
				continue
			}
			text.WriteString(string(child.Field) + "\x01")
			if err := write(child, inSubquery || child.Field == "subselect"); err != nil {
				return err
			}
		}
		text.WriteByte(2)
		return nil
	}
	if err := write(n, false); err != nil {
		return "", err
	}
	for i := 0; i < len(literals) && !n.Is("ParamRef"); i++ {
		literals[i].Places = append(literals[i].Places, LiteralPlace{text.String(), i})
	}
	return text.String(), b.budget.Spend(text.Len() / logical.BytesPerNode)
}

func (c column) signature() string { return "\x03" + strconv.Itoa(c.id) + "\x03" }

func (b *binder) targetSignature(t target) (string, error) {
	if t.column != nil {
		return t.column.signature(), nil
	}
	return b.signature(t.value)
}

// keyOfList is Expr.Key for a list, in which nil is allowed.
func keyOfList(list ...*expr.Expr) string {
	var key strings.Builder
	for _, e := range list {
		if e != nil {
			key.WriteString("+" + e.Key())
		}
		key.WriteByte(',')
	}
	return key.String() + ";"
}

func keyOfOrder(order []program.SortKey) string {
	var key strings.Builder
	for _, k := range order {
		key.WriteString(strconv.FormatBool(k.Descending) + strconv.FormatBool(k.NullsFirst) + k.Expr.Key())
	}
	return key.String() + ";"
}

// describeArguments prints the arguments of an aggregate or a window function, leaving out any that is nil.
func describeArguments(function string, args ...*expr.Expr) string {
	var texts []string
	for _, e := range args {
		if e != nil {
			texts = append(texts, words.Shorten(e.String(), MaxNameBytes))
		}
	}
	if function == "count" && texts == nil {
		return "*"
	}
	return strings.Join(texts, ", ")
}
