package types

import (
	"bytes"
	"encoding/gob"
	"encoding/json"
	"math/rand/v2"
	"slices"
	"testing"
)

func awkwardTexts(r *rand.Rand, count int) []Value {
	parts := []string{"", "a", "NULL", " ", "\n", `"`, `\`, "{", "}", "(", ")", ",", "é"}
	values := make([]Value, count)
	for i := range values {
		if values[i].Null = r.IntN(8) == 0; !values[i].Null {
			values[i].Text = parts[r.IntN(len(parts))] + parts[r.IntN(len(parts))]
		}
	}
	return values
}

func TestArraysAndRecordsReadAsTheyWereWritten(t *testing.T) {
	r, text := rand.New(rand.NewPCG(1, 2)), Type{ID: Text}
	for range 2000 {
		dims := []Dimension{{r.IntN(3), 1 + r.IntN(3)}, {1, 1 + r.IntN(2)}}[:1+r.IntN(2)]
		count, _ := CountElements(dims)
		items := awkwardTexts(r, count)
		array := ArrayValue{dims, items}.Held(text)
		if got := ReadArray(ArrayOf(text), array.Text); !slices.Equal(got.Dims, dims) || !slices.Equal(got.Items, items) {
			t.Fatalf("%s reads as %v", array.Text, got)
		}
		fields := append(slices.Repeat([]Field{{Type: text}}, count), Field{Type: ArrayOf(text)})
		values := slices.Concat(items, []Value{array})
		record := HeldRecord(fields, values)
		parsed, err := Parse(RecordOf(fields...), record.Text)
		if at := r.IntN(len(values)); err != nil || parsed != record || !slices.Equal(ReadRecord(fields, record.Text), values) || FieldPiece(record.Text, at) != values[at] {
			t.Fatalf("%s reads as %v, %v", record.Text, parsed, err)
		}
	}
}

func TestALiteralIsRefusedOrGetsOneSpelling(t *testing.T) {
	r, text, accepted := rand.New(rand.NewPCG(3, 4)), Type{ID: Text}, 0
	const alphabet = `{{}}(),,"\ a[1:]=`
	for range 50000 {
		literal := make([]byte, r.IntN(8))
		for i := range literal {
			literal[i] = alphabet[r.IntN(len(alphabet))]
		}
		for written, kind := range map[string]Type{"{" + string(literal) + "}": ArrayOf(text), "(" + string(literal) + ")": RecordOf(Field{Type: text}, Field{Type: text})} {
			if v, err := Parse(kind, written); err == nil {
				accepted++
				if again, err := Parse(kind, v.Text); err != nil || again != v {
					t.Fatalf("%s reads as %s, and that as %s, %v", written, v.Text, again.Text, err)
				}
			}
		}
	}
	if accepted < 1000 {
		t.Errorf("only %d literals were accepted", accepted)
	}
}

func TestATypeIsEqualAfterItHasTravelled(t *testing.T) {
	inner := RecordOf(Field{"n", Type{ID: Numeric, Size: 5, Scale: 2}})
	sent := ArrayOf(RecordOf(Field{"a", ArrayOf(inner)}, Field{"b", Type{ID: Date}}))
	var buffer bytes.Buffer
	var byGob, byJSON Type
	text, _ := json.Marshal(sent)
	if gob.NewEncoder(&buffer).Encode(sent) != nil || gob.NewDecoder(&buffer).Decode(&byGob) != nil || json.Unmarshal(text, &byJSON) != nil || byGob != sent || byJSON != sent {
		t.Errorf("%s came back as %v and %v", text, byGob.Fields.List(), byJSON.Fields.List())
	}
}
