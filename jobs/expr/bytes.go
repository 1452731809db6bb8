package expr

import (
	"crypto/md5"
	"crypto/rand"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	mathrand "math/rand/v2"
	"strings"
	"time"

	"rpkdb/internal/sqlerr"
	"rpkdb/internal/types"
)

var byteFunctions = map[string]function{
	"md5": {overloads: []overload{
		{of(types.Text), types.Text, neverFails, textRows(func(r row) (string, error) { return digest([]byte(r.text(0))), nil })},
		{of(types.Bytea), types.Text, neverFails, textRows(func(r row) (string, error) { return digest(r.firstBytes()), nil })},
	}},
	"encode": {overloads: []overload{{of(types.Bytea, types.Text), types.Text, mayFail, textRows(encode)}}},
	"decode": {overloads: []overload{{of(types.Text, types.Text), types.Bytea, mayFail, textRows(decode)}}},
	"convert_to": {overloads: []overload{{of(types.Text, types.Text), types.Bytea, mayFail, textRows(func(r row) (string, error) {
		return types.FromBytes([]byte(r.text(0))), checkUTF8(r.text(1))
	})}}},
	"convert_from": {overloads: []overload{{of(types.Bytea, types.Text), types.Text, mayFail, textRows(func(r row) (string, error) {
		if err := checkUTF8(r.text(1)); err != nil {
			return "", err
		}
		return types.ParseText(textType, string(r.firstBytes()))
	})}}},
	"random":          {compile: always(intRows(func(row) (int64, error) { return types.FromFloat(mathrand.Float64()), nil }))},
	"clock_timestamp": {compile: always(intRows(func(row) (int64, error) { return time.Now().UnixMicro(), nil }))},
	"gen_random_uuid": {compile: always(textRows(randomUUID))},
}

var byteCount = overload{of(types.Bytea), types.Integer, neverFails, intRows(func(r row) (int64, error) {
	return int64(len(r.text(0))-len(types.BytesPrefix)) / 2, nil
})}

func (r row) firstBytes() []byte { return types.ToBytes(r.text(0)) }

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

func unknownEncoding(name string) error { return invalidParameter("unrecognized encoding: %q", name) }

func encode(r row) (string, error) {
	var out []byte
	switch data := r.firstBytes(); strings.ToLower(r.text(1)) {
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
		return "", unknownEncoding(r.text(1))
	}
	return string(out), nil
}

func decode(r row) (_ string, err error) {
	var data []byte
	switch strings.ToLower(r.text(1)) {
	case "hex":
		data, err = types.DecodeHex(r.text(0))
	case "escape":
		data, err = types.DecodeEscapes(r.text(0))
	case "base64":
		if data, err = base64.StdEncoding.DecodeString(strings.Join(strings.Fields(r.text(0)), "")); err != nil {
			err = invalidParameter("invalid base64 data")
		}
	default:
		err = unknownEncoding(r.text(1))
	}
	return types.FromBytes(data), err
}

// IsVolatile tells whether a function gives another value each time.
func IsVolatile(name string) bool { return volatileResults[name] != types.Unknown }

var volatileResults = map[string]types.ID{"random": types.Double, "gen_random_uuid": types.UUID, "clock_timestamp": types.TimestampTZ}

// Volatile calls such a function. The serial number keeps this call apart from the statement's others.
func Volatile(name string, serial int) *Expr {
	return call(name, types.Type{ID: volatileResults[name]}, intConst(integerType, int64(serial)))
}

func randomUUID(row) (string, error) {
	var id [16]byte
	rand.Read(id[:])
	id[6], id[8] = id[6]&0x0F|0x40, id[8]&0x3F|0x80 // version 4, variant 1
	return types.FromUUID(id), nil
}
