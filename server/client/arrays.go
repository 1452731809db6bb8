package client

import (
	"database/sql/driver"
	"errors"
	"reflect"
	"strings"

	"rpkdb/internal/types"
)

// isList is true for a slice that stands for an array: any but bytes, and those that convert themselves.
func isList(t reflect.Type) bool {
	return t != nil && t.Kind() == reflect.Slice && t.Elem().Kind() != reflect.Uint8 && !t.Implements(reflect.TypeFor[driver.Valuer]())
}

// appendList writes a slice as the literal of an array. A slice within it is a further dimension.
func appendList(dst []byte, list reflect.Value, depth int) (_ []byte, err error) {
	if depth > types.MaxDimensions {
		return nil, types.ErrTooManyDimensions(depth)
	}
	dst = append(dst, '{')
	for i := 0; i < list.Len() && err == nil; i++ {
		if i > 0 {
			dst = append(dst, ',')
		}
		if item := list.Index(i).Interface(); isList(reflect.TypeOf(item)) {
			dst, err = appendList(dst, reflect.ValueOf(item), depth+1)
		} else if item, err = plain(item); err == nil {
			dst = types.AppendElement(dst, types.Value{Null: item == nil, Text: textOf(item)})
		}
	}
	return append(dst, '}'), err
}

// storeList sets a slice to an array of one dimension, and to nil for NULL.
func storeList(list reflect.Value, value any, sqlType string) error {
	if value == nil {
		list.SetZero()
		return nil
	}
	var array types.ArrayValue
	text, _ := value.(string)
	elementType, isArray := strings.CutSuffix(sqlType, "[]")
	if !isArray || array.Split(text) != nil || len(array.Dims) > 1 {
		return errors.New("only an array of one dimension can be scanned into a slice")
	}
	items := reflect.MakeSlice(list.Type(), len(array.Items), len(array.Items))
	for i, item := range array.Items {
		if err := store(items.Index(i).Addr().Interface(), plainElement(item, elementType), elementType); err != nil {
			return err
		}
	}
	list.Set(items)
	return nil
}

// plainElement is an element as valueAt would give it from a column of its type.
func plainElement(item types.Value, sqlType string) any {
	if item.Null {
		return nil
	}
	t, _ := types.Named(sqlType, nil) // one with modifiers, or of the user's, stays text
	switch value := types.FromPiece(t, item); {
	case t.IsInteger():
		return value.Int
	case t.IsFloat():
		return types.ToFloat(value.Int)
	case t.ID == types.Bool:
		return value.Int != 0
	case t.ID == types.Bytea:
		return types.ToBytes(value.Text)
	}
	return item.Text
}
