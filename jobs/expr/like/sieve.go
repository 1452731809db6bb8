package like

import (
	"math/bits"
	"unsafe"

	"rpkdb/jobs/kernel"
)

const (
	// sieveWords covers few enough bytes for them to stay in the CPU's first cache between passes.
	sieveWords = 128
	// minSieveBytes is the shortest stretch of texts that is worth a sieve.
	minSieveBytes = 512
	sievedBytes   = 4
)

// sift calls test, in order, for every text that holds piece, and for few that do not.
// Texts that lie side by side in memory, as those of a scanned block do, are searched as one.
func sift(texts []string, piece string, test func(row int)) {
	for row := 0; row < len(texts); {
		count, stretch := adjacent(texts[row:])
		end := row + count
		if len(stretch) >= minSieveBytes+len(piece) {
			row = siftStretch(texts, row, stretch, piece, test)
		}
		for ; row < end; row++ {
			test(row)
		}
	}
}

// adjacent returns how many of the first texts follow each other in memory, and their bytes. Those may span allocations.
//
//go:nocheckptr
func adjacent(texts []string) (count int, stretch []byte) {
	start, size := unsafe.StringData(texts[0]), len(texts[0])
	for count = 1; size > 0 && count < len(texts); count++ {
		text := texts[count]
		if uintptr(unsafe.Pointer(unsafe.StringData(text))) != uintptr(unsafe.Pointer(start))+uintptr(size) && text != "" {
			break
		}
		size += len(text)
	}
	return count, unsafe.Slice(start, size)
}

// siftStretch sifts the texts from row on, whose bytes are stretch. The kernels take 64 bytes
// at a time, so some rows at the end may be left over; it returns the first of those.
func siftStretch(texts []string, row int, stretch []byte, piece string, test func(row int)) int {
	var words [sieveWords]uint64
	places := (len(stretch) - len(piece) + 1) &^ 63
	// The text of row begins at start.
	start := 0
	for from := 0; from < places; from += 64 * sieveWords {
		mask := words[:min(sieveWords, (places-from)/64)]
		for i := range mask {
			mask[i] = ^uint64(0)
		}
		for i, tested := 0, min(sievedBytes, len(piece)); i < tested; i++ {
			at := i * (len(piece) - 1) / max(1, tested-1)
			kernel.MaskRange(mask, stretch[from+at:], 1, uint64(piece[at]), uint64(piece[at]))
		}
		for i, word := range mask {
			for ; word != 0; word &= word - 1 {
				for place := from + 64*i + bits.TrailingZeros64(word); start <= place; row++ {
					if start += len(texts[row]); start > place {
						test(row)
					}
				}
			}
		}
	}
	for ; start < places && start+len(texts[row]) <= places; row++ {
		start += len(texts[row])
	}
	return row
}
