package like

import (
	"math/rand/v2"
	"strings"
	"testing"
)

func TestSiftMissesNoText(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	word := func(size, letters int) string {
		text := make([]byte, size)
		for i := range text {
			text[i] = byte(0x7d + random.IntN(letters))
		}
		return string(text)
	}
	var rows, tested int
	for range 400 {
		letters, longest := 2+random.IntN(8), 1<<random.IntN(11)
		block, piece := word(random.IntN(20_000), letters), word(1+random.IntN(7), letters)
		var texts []string
		for block != "" {
			size := min(len(block), random.IntN(longest+1))
			// A row that a filter has dropped leaves a gap.
			if random.IntN(300) > 0 {
				texts = append(texts, block[:size])
			}
			block = block[size:]
		}
		seen, last := make([]bool, len(texts)), -1
		sift(texts, piece, func(row int) {
			if row <= last {
				t.Fatalf("row %d came after %d", row, last)
			}
			seen[row], last, tested = true, row, tested+1
		})
		for row, text := range texts {
			if rows++; !seen[row] && strings.Contains(text, piece) {
				t.Fatalf("%q holds %q, and was passed over", text, piece)
			}
		}
	}
	if tested > rows*3/4 {
		t.Errorf("%d of %d rows were tested", tested, rows)
	}
}
