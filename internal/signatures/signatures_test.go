package signatures

import (
	"strings"
	"testing"
)

func TestCallsResolveAsInPostgreSQL(t *testing.T) {
	for call, want := range map[string]bool{
		"to_tsvector text": true, "to_tsvector unknown varchar": true, "to_tsvector int4": false, "to_tsvectors text": false,
		"sind int2": true, "sind text": false, "sind": false, "pg_backend_pid": true, "bit_xor int8": true,
		"num_nulls": false, "num_nulls int4 text date": true, "make_interval": true, "make_interval int4 int4": true,
		"array_append _int4 numeric": true, "array_append _int4 text": false, "array_append int4 int4": false,
		"enum_range anyenum": true, "enum_range text": false, "lower_inc int4": false, "macaddr unknown": true, "macaddr date": false,
		"- jsonb text": true, "- jsonb date": false, "@> _int4 _int4": true, "@> _int4 _int8": false, "@ int4": true, "= json json": false,
	} {
		words, has := strings.Fields(call), HasFunction
		if words[0][0] < 'a' {
			has = HasOperator
		}
		if got := has(words[0], words[1:]...); got != want {
			t.Errorf("%s: %v", call, got)
		}
	}
	if !HasType("_tsquery") || HasType("tsqueries") || !HasCast("_int4", "_money") || HasCast("date", "int4") || !IsAggregate("xmlagg") || IsAggregate("abs") {
		t.Error("a type, a cast or an aggregate is misjudged")
	}
}
