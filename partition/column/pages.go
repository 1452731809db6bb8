package column

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"sort"
	"strings"

	"rpkdb/internal/types"
)

// A block of text keys is large, and a lookup wants one of its rows. So it is stored as pages, which a store can
// keep apart. A cache that is full then reads just a page, and its directory.
//
//	block      mark: 8 bytes | directory | pages, each after its length in 4 little-endian bytes
//	page       up to 64 texts, none NULL, as a block holds them
//	directory  the first text of each page, likewise
const (
	pageShift = 6
	pageRows  = 1 << pageShift
	pagedMark = "\xffpages\x00\xff"
	// One read in so many loads the whole block, so that a block which is in much use gets into the cache.
	pageReadsPerLoad = 2048
)

// A PageReader is a Reader of one piece of a paged block that is on this node: the directory, or a page from 1 on.
type PageReader func(id uint64, piece int, use func(stored []byte) error) error

// ReadPages lets the cache read single pages.
func (c *Cache) ReadPages(read PageReader) { c.readPage = read }

// EncodeKeys is Encode for a column of a primary key.
func (e *Encoder) EncodeKeys(v *types.Vector, dictionary *Dictionary) (Meta, []byte) {
	if v.Kind != types.KindText || v.Len() <= 4*pageRows || v.HasNulls() && slices.Contains(v.Nulls, true) {
		return e.Encode(v, dictionary)
	}
	if meta, stored := e.encodeCodes(v, dictionary); meta.Rows > 0 {
		return meta, stored
	}
	e.out = append(e.out[:0], pagedMark...)
	piece := func(texts []string) {
		at := len(e.out) + 4
		e.out, e.ints = append(e.out, 0, 0, 0, 0), e.ints[:len(texts)]
		e.appendTexts(&types.Vector{Kind: types.KindText, Texts: texts})
		binary.LittleEndian.PutUint32(e.out[at-4:], uint32(len(e.out)-at))
	}
	var firsts []string
	for page := range slices.Chunk(v.Texts, pageRows) {
		firsts = append(firsts, page[0])
	}
	piece(firsts)
	for page := range slices.Chunk(v.Texts, pageRows) {
		piece(page)
	}
	return Meta{Rows: int32(v.Len()), Form: Texts, Paged: true}, e.out
}

// CutPieces returns the directory and the pages of a stored value, or nil if it does not have their form.
func CutPieces(stored []byte) (pieces [][]byte) {
	rest, marked := bytes.CutPrefix(stored, []byte(pagedMark))
	for marked && len(rest) >= 4 && len(pieces) <= BlockRows/pageRows {
		size := int64(binary.LittleEndian.Uint32(rest))
		if size > int64(len(rest)-4) {
			break
		}
		if pieces, rest = append(pieces, rest[4:4+size]), rest[4+size:]; len(rest) == 0 {
			return pieces
		}
	}
	return nil
}

// AppendPiece undoes CutPieces, a piece at a time. stored is empty at first.
func AppendPiece(stored, piece []byte) []byte {
	if len(stored) == 0 {
		stored = append(stored, pagedMark...)
	}
	return append(binary.LittleEndian.AppendUint32(stored, uint32(len(piece))), piece...)
}

func pagesFor(rows int) int { return (rows + pageRows - 1) >> pageShift }

func (b *Block) decodePages(lengths []int64, stored []byte) error {
	pieces := CutPieces(stored)
	if len(pieces) != 1+pagesFor(len(lengths)) {
		return errMalformed
	}
	var err error
	for i, piece := range pieces[1:] {
		if pieces[1+i], err = unpack(lengths[i<<pageShift:min(len(lengths), (i+1)<<pageShift)], piece); err != nil {
			return err
		}
	}
	return b.inflate(lengths, pageRows, pieces[1:]...)
}

// readsPages tells whether a reader of a few rows should leave the block out of the cache.
func (r *Ref) readsPages() bool {
	return r.directory != nil && r.block.Load() == nil && r.cache.isFull() && !r.IsRemote()
}

func (r *Ref) readPiece(piece, rows int) (b *Block, err error) {
	err = r.cache.readPage(r.ID, piece, func(stored []byte) (err error) {
		if b, err = decode(Meta{Rows: int32(rows), Form: Texts}, stored, nil); err != nil {
			return r.damaged(err)
		}
		return nil
	})
	return b, err
}

func (r *Ref) newDirectory() *Ref {
	pages := pagesFor(int(r.Rows))
	return &Ref{cache: r.cache, derive: func() (*Block, error) { return r.readPiece(0, pages) }}
}

// A recentPage spares the search within a page from reading it for each row.
type recentPage struct {
	id    uint64
	page  int
	texts *Block
}

// pagedText returns one row of a block that readsPages.
func (r *Ref) pagedText(row int) (string, error) {
	page := row >> pageShift
	place := &r.cache.recentPages[(r.ID*31+uint64(page))%uint64(len(r.cache.recentPages))]
	if recent := place.Load(); recent != nil && recent.id == r.ID && recent.page == page {
		return recent.texts.Text(row % pageRows), nil
	}
	if rand.IntN(pageReadsPerLoad) == 0 {
		b, err := r.load()
		if err != nil {
			return "", err
		}
		return strings.Clone(b.Text(row)), nil
	}
	b, err := r.readPiece(1+page, min(pageRows, int(r.Rows)-page<<pageShift))
	if err != nil {
		return "", err
	}
	place.Store(&recentPage{r.ID, page, b})
	return b.Text(row % pageRows), nil
}

// Narrow bounds the rows that may equal a text, among the block's first rows, which ascend. Those before are less, and those after greater.
func (r *Ref) Narrow(text string, rows int) (from, to int, err error) {
	if !r.readsPages() {
		return 0, rows, nil
	}
	firsts, err := r.directory.Block()
	if err != nil {
		return 0, rows, err
	}
	below := sort.Search(pagesFor(rows), func(page int) bool { return firsts.Text(page) >= text })
	upTo := sort.Search(pagesFor(rows), func(page int) bool { return firsts.Text(page) > text })
	return max(0, below-1) << pageShift, min(rows, upTo<<pageShift), nil
}

// readsPages tells whether some rows are few, and start in a block that is best read by the page.
func (c *Column) readsPages(positions []int64) bool {
	if c.Kind != types.KindText || len(positions) == 0 || len(positions) > alwaysByRow {
		return false
	}
	block := int(positions[0] >> BlockShift)
	return block < len(c.stored) && c.stored[block].readsPages()
}
