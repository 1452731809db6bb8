package types

import (
	"encoding/json"
	"runtime"
	"slices"
	"sync"
	"weak"

	"rpkdb/internal/sqlerr"
)

// An EnumDefinition is what CREATE TYPE ... AS ENUM and later changes have declared.
//
// A value is held as its label's index in Labels, which never changes: adding or renaming a label rewrites no row.
type EnumDefinition struct {
	OID int32
	// Name is the type's name as SQL.
	Name   string
	Labels []string
	// Order lists the values from the least to the greatest.
	Order []int64
}

// Labels is a handle on an EnumDefinition. Handles on equal definitions are equal, in whatever way they were made.
type Labels struct{ *enum }

type enum struct {
	EnumDefinition
	encoded string
	values  map[string]int64
	ranks   []int64
	inOrder bool
}

// enums holds a weak.Pointer[enum] under the JSON of each definition that is in use.
var enums sync.Map

// EnumOf returns the type with a definition, which must not be changed afterwards.
func EnumOf(def EnumDefinition) Type {
	encoded, _ := json.Marshal(def) // it is plain data
	e := &enum{EnumDefinition: def, encoded: string(encoded), values: map[string]int64{}, ranks: make([]int64, len(def.Order)), inOrder: slices.IsSorted(def.Order)}
	for rank, value := range def.Order {
		e.values[def.Labels[value]], e.ranks[value] = value, int64(rank)
	}
	for key, own := e.encoded, weak.Make(e); ; {
		known, isKnown := enums.LoadOrStore(key, own)
		if !isKnown {
			runtime.AddCleanup(e, func(key string) { enums.CompareAndDelete(key, own) }, key)
		}
		if shared := known.(weak.Pointer[enum]).Value(); shared != nil {
			runtime.KeepAlive(e)
			return Type{ID: Enum, Enum: Labels{shared}}
		}
		enums.CompareAndDelete(key, known)
	}
}

// Definition returns a copy that may be changed.
func (l Labels) Definition() EnumDefinition {
	def := l.EnumDefinition
	def.Labels, def.Order = slices.Clone(def.Labels), slices.Clone(def.Order)
	return def
}

// Ranks has each value's place in Order. It must not be changed.
func (l Labels) Ranks() []int64 { return l.ranks }

// SortsAsHeld is true until a label is added before another.
func (l Labels) SortsAsHeld() bool { return l.inOrder }

// MarshalJSON implements json.Marshaler.
func (l Labels) MarshalJSON() ([]byte, error) { return []byte(l.encoded), nil }

// UnmarshalJSON implements json.Unmarshaler.
func (l *Labels) UnmarshalJSON(data []byte) error {
	if known, isKnown := enums.Load(string(data)); isKnown {
		if l.enum = known.(weak.Pointer[enum]).Value(); l.enum != nil {
			return nil
		}
	}
	var def EnumDefinition
	if err := json.Unmarshal(data, &def); err != nil {
		return err
	}
	if len(def.Order) != len(def.Labels) || slices.ContainsFunc(def.Order, func(value int64) bool { return uint64(value) >= uint64(len(def.Labels)) }) {
		return sqlerr.New(sqlerr.DataCorrupted, "the definition of the enum %s is damaged", def.Name)
	}
	*l = EnumOf(def).Enum
	return nil
}

// GobEncode implements gob.GobEncoder.
func (l Labels) GobEncode() ([]byte, error) { return l.MarshalJSON() }

// GobDecode implements gob.GobDecoder.
func (l *Labels) GobDecode(data []byte) error { return l.UnmarshalJSON(data) }

func parseEnum(t Type, text string) (Value, error) {
	value, found := t.Enum.values[text]
	if !found {
		return Value{}, sqlerr.New(sqlerr.InvalidTextRepresentation, "invalid input value for enum %s: %s", t, quote(text))
	}
	return Value{Int: value}, nil
}

func appendEnum(dst []byte, t Type, v Value) []byte {
	if uint64(v.Int) >= uint64(len(t.Enum.Labels)) {
		return append(dst, '?') // a bound that EXPLAIN prints may lie past the last value
	}
	return append(dst, t.Enum.Labels[v.Int]...)
}
