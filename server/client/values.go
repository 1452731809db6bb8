package client

import (
	"database/sql"
	"database/sql/driver"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"time"

	"rpkdb/server/api"
)

// plain reduces a Go value to nil, an int64, a float64, a bool, a []byte or a string.
func plain(value any) (any, error) {
	switch v := value.(type) {
	case time.Duration:
		return fmt.Sprintf("%d microseconds", v.Microseconds()), nil
	case json.RawMessage:
		if v != nil {
			return string(v), nil
		}
	}
	if isList(reflect.TypeOf(value)) {
		if reflect.ValueOf(value).IsNil() {
			return nil, nil
		}
		text, err := appendList(nil, reflect.ValueOf(value), 1)
		return string(text), err
	}
	value, err := driver.DefaultParameterConverter.ConvertValue(value)
	switch v := value.(type) {
	case time.Time:
		// Before standard time, a zone's offset has seconds.
		return strings.TrimSuffix(v.Format("2006-01-02 15:04:05.999999-07:00:00"), ":00"), nil
	case []byte:
		if v == nil {
			return nil, nil
		}
	}
	return value, err
}

func parametersOf(args []any) ([]*api.Value, error) {
	parameters := make([]*api.Value, len(args))
	for i, arg := range args {
		value, err := plain(arg)
		if err != nil {
			return nil, newError(datatypeMismatch, "parameter $%d: %v", i+1, err)
		}
		p := &api.Value{}
		switch v := value.(type) {
		case nil:
			p.Kind = &api.Value_Null{Null: true}
		case int64:
			p.Kind = &api.Value_Int{Int: v}
		case float64:
			p.Kind = &api.Value_Double{Double: v}
		case bool:
			p.Kind = &api.Value_Bool{Bool: v}
		case []byte:
			p.Kind = &api.Value_Bytes{Bytes: v}
		default:
			p.Kind = &api.Value_Text{Text: textOf(v)}
		}
		parameters[i] = p
	}
	return parameters, nil
}

// textOf returns a form of a plain value that PostgreSQL reads.
func textOf(value any) string {
	switch v := value.(type) {
	case string:
		return v
	case []byte:
		return `\x` + hex.EncodeToString(v)
	case float64:
		return strings.Replace(strconv.FormatFloat(v, 'g', -1, 64), "Inf", "Infinity", 1)
	}
	return fmt.Sprint(value)
}

// columnOf packs plain values. If they are of several types, it sends their texts.
func columnOf(values []any) *api.Values {
	column := &api.Values{}
	for row, value := range values {
		if value == nil {
			if column.Nulls == nil {
				column.Nulls = make([]bool, len(values))
			}
			column.Nulls[row] = true
		}
	}
	if !allOf(&column.Ints, values) && !allOf(&column.Doubles, values) && !allOf(&column.Bools, values) && !allOf(&column.Bytes, values) {
		column.Texts = make([]string, len(values))
		for row, value := range values {
			if value != nil {
				column.Texts[row] = textOf(value)
			}
		}
	}
	return column
}

// allOf sets field if every value is a T or nil.
func allOf[T any](field *[]T, values []any) bool {
	var typed []T
	for row, value := range values {
		v, ok := value.(T)
		switch {
		case value == nil:
			continue
		case !ok:
			return false
		case typed == nil:
			typed = make([]T, len(values))
		}
		typed[row] = v
	}
	*field = typed
	return true
}

// valueAt returns a plain value.
func valueAt(column *api.Values, row int) any {
	switch {
	case column.IsNull(row):
		return nil
	case len(column.Ints) > 0:
		return column.Ints[row]
	case len(column.Doubles) > 0:
		return column.Doubles[row]
	case len(column.Bools) > 0:
		return column.Bools[row]
	case len(column.Bytes) > 0:
		return column.Bytes[row]
	}
	return column.Texts[row]
}

// withTime turns the text of a date or a timestamp into a time.Time, in UTC.
func withTime(value any, sqlType string) any {
	text, isText := value.(string)
	if isText && (sqlType == "date" || strings.HasPrefix(sqlType, "timestamp")) {
		for _, layout := range [...]string{time.DateOnly, time.DateTime, time.DateTime + "-07", time.DateTime + "-07:00", time.DateTime + "-07:00:00"} {
			if t, err := time.Parse(layout, text); err == nil {
				return t.UTC()
			}
		}
	}
	return value
}

// store converts as database/sql does.
func store(destination, value any, sqlType string) error {
	switch d := destination.(type) {
	case *string:
		return storeAs(d, value)
	case *sql.NullString:
		return d.Scan(value)
	case *sql.Null[string]:
		return d.Scan(value)
	case *int:
		return storeAs(d, value)
	case *int32:
		return storeAs(d, value)
	case *int64:
		return storeAs(d, value)
	case *float64:
		return storeAs(d, value)
	case *bool:
		return storeAs(d, value)
	case *time.Time:
		return storeAs(d, withTime(value, sqlType))
	case *[]byte:
		if *d = nil; value == nil {
			return nil
		}
		return storeAs(d, value)
	case *any:
		*d = withTime(value, sqlType)
		return nil
	case sql.Scanner:
		return d.Scan(withTime(value, sqlType))
	}
	if p := reflect.ValueOf(destination); p.Kind() == reflect.Pointer && !p.IsNil() && isList(p.Type().Elem()) {
		return storeList(p.Elem(), value, sqlType)
	}
	return fmt.Errorf("cannot scan into a %T", destination)
}

func storeAs[T any](destination *T, value any) error {
	var converted sql.Null[T]
	if err := converted.Scan(value); err != nil {
		return err
	}
	if !converted.Valid {
		return fmt.Errorf("it is NULL, which a %T cannot hold; scan into a sql.Null[%[1]T]", converted.V)
	}
	*destination = converted.V
	return nil
}
