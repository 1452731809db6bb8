package plainfunc

import (
	"crypto/md5"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"strings"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
	"rpkdb/jobs/expr/batch"
	"rpkdb/jobs/expr/routine"
)

var byteFunctions = Table{
	"md5": {
		{of(types.Text), types.Text, neverFails, batch.TextRows(func(r batch.Row) (string, error) { return digest([]byte(r.Text(0))), nil })},
		{of(types.Bytea), types.Text, neverFails, batch.TextRows(func(r batch.Row) (string, error) { return digest(firstBytes(r)), nil })},
	},
	"encode": {{of(types.Bytea, types.Text), types.Text, mayFail, batch.TextRows(encode)}},
	"decode": {{of(types.Text, types.Text), types.Bytea, mayFail, batch.TextRows(decode)}},
	"convert_to": {{of(types.Text, types.Text), types.Bytea, mayFail, batch.TextRows(func(r batch.Row) (string, error) {
		return types.FromBytes([]byte(r.Text(0))), checkUTF8(r.Text(1))
	})}},
	"convert_from": {{of(types.Bytea, types.Text), types.Text, mayFail, batch.TextRows(func(r batch.Row) (string, error) {
		if err := checkUTF8(r.Text(1)); err != nil {
			return "", err
		}
		return types.ParseText(routine.Text, string(firstBytes(r)))
	})}},
}

var byteCount = Overload{of(types.Bytea), types.Integer, neverFails, batch.IntRows(func(r batch.Row) (int64, error) {
	return int64(len(r.Text(0))-len(types.BytesPrefix)) / 2, nil
})}

func firstBytes(r batch.Row) []byte { return types.ToBytes(r.Text(0)) }

func digest(data []byte) string {
	sum := md5.Sum(data)
	return hex.EncodeToString(sum[:])
}

func checkUTF8(encoding string) error {
	if !strings.EqualFold(strings.ReplaceAll(encoding, "-", ""), "utf8") {
		return sqlerr.Unsupported("an encoding other than UTF8")
	}
	return nil
}

func unknownEncoding(name string) error { return routine.Invalid("unrecognized encoding: %q", name) }

func encode(r batch.Row) (string, error) {
	var out []byte
	switch data := firstBytes(r); strings.ToLower(r.Text(1)) {
	case "hex":
		out = hex.AppendEncode(out, data)
	case "base64":
		const bytesPerLine = 57
		for ; len(data) >= bytesPerLine; data = data[bytesPerLine:] {
			out = append(base64.StdEncoding.AppendEncode(out, data[:bytesPerLine]), '\n')
		}
		out = base64.StdEncoding.AppendEncode(out, data)
	case "escape":
		for _, c := range data {
			switch {
			case c == 0 || c >= 0x80:
				out = fmt.Appendf(out, `\%03o`, c)
			case c == '\\':
				out = append(out, c, c)
			default:
				out = append(out, c)
			}
		}
	default:
		return "", unknownEncoding(r.Text(1))
	}
	return string(out), nil
}

func decode(r batch.Row) (_ string, err error) {
	var data []byte
	switch strings.ToLower(r.Text(1)) {
	case "hex":
		data, err = types.DecodeHex(r.Text(0))
	case "escape":
		data, err = types.DecodeEscapes(r.Text(0))
	case "base64":
		if data, err = base64.StdEncoding.DecodeString(strings.Join(strings.Fields(r.Text(0)), "")); err != nil {
			err = routine.Invalid("invalid base64 data")
		}
	default:
		err = unknownEncoding(r.Text(1))
	}
	return types.FromBytes(data), err
}
