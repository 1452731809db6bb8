package scalarfunc

import (
	"crypto/sha256"
	"crypto/sha512"
	"hash"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/sqltext"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/numeric"
	"rpkdb/jobs/expr/routine"
)

func textFunctions() routine.Table {
	return routine.Table{
		"quote_ident": {routine.Scalar(func(c *routine.Call) (types.Value, error) {
			return routine.FromText(sqltext.QuoteName(c.Text(0))), nil
		}, routine.Text, routine.Text)},
		"quote_literal":  quoting(0),
		"quote_nullable": quoting(routine.SeesNulls),

		"bit_length": {routine.Scalar(bitLength, routine.Integer, routine.Text), routine.Scalar(bitLength, routine.Integer, bytea)},
		"get_byte":   {routine.Scalar(getByte, routine.Integer, bytea, routine.Integer)},
		"sha224":     digest(sha256.New224), "sha256": digest(sha256.New), "sha384": digest(sha512.New384), "sha512": digest(sha512.New),

		"normalize":     normalizing(routine.Text, func(f norm.Form, text string) types.Value { return routine.FromText(f.String(text)) }),
		"is_normalized": normalizing(routine.Bool, func(f norm.Form, text string) types.Value { return routine.FromBool(f.IsNormalString(text)) }),

		"pg_size_pretty": {routine.Scalar(prettySize, routine.Text, routine.BigInt), routine.Scalar(prettySize, routine.Text, decimal)},
	}
}

// quoting takes text. The binder casts a value of any other type.
func quoting(traits routine.Traits) []routine.Form {
	return []routine.Form{routine.Scalar(func(c *routine.Call) (types.Value, error) {
		if c.Args[0].Null {
			return routine.FromText("NULL"), nil
		}
		return routine.FromText(sqltext.QuoteLiteral(c.Text(0))), nil
	}, routine.Text, routine.Text).With(traits)}
}

func bitLength(c *routine.Call) (types.Value, error) {
	if c.Params[0] == bytea {
		return routine.FromInt(4 * (len(c.Text(0)) - len(types.BytesPrefix))), nil
	}
	return routine.FromInt(8 * len(c.Text(0))), nil
}

func getByte(c *routine.Call) (types.Value, error) {
	digits, at := c.Text(0)[len(types.BytesPrefix):], c.Int(1)
	if at < 0 || at >= len(digits)/2 {
		return routine.Null, sqlerr.New(sqlerr.ArraySubscriptError, "index %d out of valid range, 0..%d", at, len(digits)/2-1)
	}
	n, err := strconv.ParseInt(digits[2*at:2*at+2], 16, 64)
	return types.Value{Int: n}, err
}

func digest(start func() hash.Hash) []routine.Form {
	return []routine.Form{routine.Scalar(func(c *routine.Call) (types.Value, error) {
		h := start()
		h.Write(types.ToBytes(c.Text(0)))
		return routine.FromText(types.FromBytes(h.Sum(nil))), nil
	}, bytea, bytea).With(routine.NeverFails)}
}

var normalForms = map[string]norm.Form{"NFC": norm.NFC, "NFD": norm.NFD, "NFKC": norm.NFKC, "NFKD": norm.NFKD}

func normalizing(result types.Type, f func(norm.Form, string) types.Value) []routine.Form {
	return []routine.Form{routine.Scalar(func(c *routine.Call) (types.Value, error) {
		form, isKnown := normalForms[strings.ToUpper(c.Text(1))]
		if !isKnown {
			return routine.Null, routine.Invalid("invalid normalization form: %s", types.FirstChars(c.Text(1), 60))
		}
		return f(form, c.Text(0)), nil
	}, result, routine.Text, routine.Text).Optional(routine.FromText("NFC"))}
}

// prettySize takes the first unit of which there are fewer than 10,240, once rounded.
func prettySize(c *routine.Call) (types.Value, error) {
	size := c.Args[0].Dec
	if c.Params[0] != decimal {
		size = types.NewDecimal(c.Args[0].Int, 0)
	}
	shown, unit := size, "bytes"
	for i, larger := range []string{"kB", "MB", "GB", "TB", "PB"} {
		if limit := types.NewDecimal(10<<10, 0); shown.Cmp(limit) < 0 && shown.Cmp(limit.Neg()) > 0 {
			break
		}
		// Halves are cut off first, so that the quotient is rounded only once.
		halves, err := numeric.WholeQuotient(size, types.NewDecimal(512<<(10*i), 0))
		if err == nil {
			halves, err = halves.Mul(types.NewDecimal(5, 1))
		}
		if err == nil {
			shown, err = halves.Rescale(0)
		}
		if unit = larger; err != nil {
			return routine.Null, err
		}
	}
	return routine.FromText(shown.String() + " " + unit), nil
}
