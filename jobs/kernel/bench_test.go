package kernel

import (
	"encoding/binary"
	"fmt"
	"testing"
)

const (
	blockRows  = 8192
	blockWords = blockRows / 64
	batchRows  = 2048
)

// benchLevels times a step at each level. The step is told how many came before.
func benchLevels(b *testing.B, name string, rows int, step func(i int)) {
	for _, level := range Supported() {
		b.Run(name+"/"+level.String(), func(b *testing.B) {
			useLevel(b, level)
			for i := range b.N {
				step(i)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*rows), "ns/row")
		})
	}
}

// masks returns more masks than a branch predictor can learn.
func (r source) masks(density float64) [][]uint64 {
	return fill(256, func() []uint64 { return r.mask(blockWords, density) })
}

// blocks returns blocks of values below limit, of about the given total size.
// They are out of address order, as the blocks of a column are in a cache.
func (r source) blocks(bytes, width int, limit uint64) [][]byte {
	blocks := fill(max(1, bytes/(blockRows*width)), func() []byte {
		block := make([]byte, blockRows*width)
		var value [8]byte
		for at := 0; at < len(block); at += width {
			binary.LittleEndian.PutUint64(value[:], r.Uint64N(limit))
			copy(block[at:], value[:width])
		}
		return block
	})
	r.Shuffle(len(blocks), func(i, j int) { blocks[i], blocks[j] = blocks[j], blocks[i] })
	return blocks
}

// benchMask times a Mask kernel on half-full masks, over columns that fit the
// cache and over columns that do not.
func benchMask(b *testing.B, width int, limit uint64, kernel func(mask []uint64, data, other []byte)) {
	r := newSource()
	masks, mask := r.masks(0.5), make([]uint64, blockWords)
	for _, bytes := range []int{128 << 10, 64 << 20} {
		blocks := r.blocks(bytes, width, limit)
		benchLevels(b, fmt.Sprintf("width=%d/column=%dKB", width, bytes>>10), blockRows, func(i int) {
			copy(mask, masks[i%len(masks)])
			kernel(mask, blocks[i%len(blocks)], blocks[(i+len(blocks)/2)%len(blocks)])
		})
	}
}

func BenchmarkMaskRange(b *testing.B) {
	for _, width := range []int{1, 2, 4, 8} {
		benchMask(b, width, 200, func(mask []uint64, data, _ []byte) { MaskRange(mask, data, width, 50, 150) })
	}
}

func BenchmarkMaskSet(b *testing.B) {
	var set ByteSet
	set.Add(2)
	set.Add(5)
	benchMask(b, 1, 7, func(mask []uint64, data, _ []byte) { MaskSet(mask, data, &set) })
}

func BenchmarkMaskDifference(b *testing.B) {
	for _, width := range []int{1, 2, 4} {
		benchMask(b, width, 200, func(mask []uint64, x, y []byte) { MaskDifference(mask, x, y, width, -1) })
	}
}

func BenchmarkMaskBits(b *testing.B) {
	for _, bytes := range []int{20 << 10, 200 << 10, 2 << 20} {
		b.Run(fmt.Sprintf("bits=%dKB", bytes>>10), func(b *testing.B) {
			bits := fill(bytes/8, newSource().Uint64)
			benchMask(b, 4, uint64(8*bytes-1), func(mask []uint64, data, _ []byte) { MaskBits(mask, data, 4, 1, bits) })
		})
	}
}

func BenchmarkPositions(b *testing.B) {
	out := make([]int64, blockRows+Slack)
	for _, percent := range []float64{0.5, 1.3, 4, 10, 50, 100} {
		masks := newSource().masks(percent / 100)
		benchLevels(b, fmt.Sprintf("percent=%v", percent), blockRows, func(i int) { Positions(out, masks[i%len(masks)], 1<<20) })
	}
}

func BenchmarkVectors(b *testing.B) {
	r := newSource()
	values := fill(batchRows, func() int64 { return r.Int64N(100) })
	mask, data := r.mask(blockWords, 0.5), make([]byte, 8*batchRows)
	wide, selected := make([]int64, batchRows), make([]int32, batchRows+Slack)
	for _, width := range []int{1, 2, 4, 8} {
		benchLevels(b, fmt.Sprintf("Widen/width=%d", width), batchRows, func(int) { Widen(wide, data, width, 7) })
	}
	benchLevels(b, "Count", blockRows, func(int) { Count(mask) })
	benchLevels(b, "SelectRange", batchRows, func(int) { SelectRange(selected, values, 25, 75) })
	benchLevels(b, "Sum", batchRows, func(int) { Sum(values) })
	benchLevels(b, "MinMax", batchRows, func(int) { MinMax(values) })
}
