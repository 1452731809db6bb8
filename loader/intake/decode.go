package intake

import (
	"bytes"
	"encoding/binary"
	"io"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/transform"

	"rpkdb/loader/unpack"
	"rpkdb/partition/sqlerr"
)

const (
	byteOrderMark = "\xef\xbb\xbf"
	blockBytes    = 64 << 10
	nameEncoding  = "name the encoding with --encoding, such as windows-1250, windows-1251 or shift_jis"
)

// A decoder gives a file's text as valid UTF-8, with no byte-order mark.
type decoder struct {
	name    string
	source  io.Reader
	options Options
	// decode returns the text of a prefix of block, and that prefix's length. With a problem, the text ends where that lies.
	decode func(block []byte, last bool) (text []byte, used int, problem string)
	// sawUTF8 is set once the text has shown that it is UTF-8 and no older encoding.
	sawUTF8 bool
	// changed is set if the text differs from the bytes.
	changed bool

	block, carry, scratch, ready []byte
	line                         int64
	err                          error
}

func newDecoder(name string, source *unpack.Reader, options Options) (*decoder, error) {
	head, err := source.Head(64)
	d := &decoder{name: name, source: source, options: options, line: 1, block: make([]byte, 0, blockBytes)}
	named, _ := htmlindex.Get(options.Encoding)
	label, _ := htmlindex.Name(named)
	switch {
	case strings.HasPrefix(head, byteOrderMark):
		source.Skip(len(byteOrderMark))
		d.decode, d.sawUTF8 = d.fromUTF8, true
	case strings.HasPrefix(head, "\xff\xfe"):
		source.Skip(2)
		d.useUTF16(binary.LittleEndian)
	case strings.HasPrefix(head, "\xfe\xff"):
		source.Skip(2)
		d.useUTF16(binary.BigEndian)
	case label == "utf-16le", named == nil && hasZeroInEveryPair(head, 1):
		d.useUTF16(binary.LittleEndian)
	case label == "utf-16be", named == nil && hasZeroInEveryPair(head, 0):
		d.useUTF16(binary.BigEndian)
	case named == nil, label == "utf-8":
		d.decode, d.sawUTF8 = d.fromUTF8, named != nil
	default:
		d.source, d.decode, d.changed = transform.NewReader(source, named.NewDecoder()), fromNamed, true
	}
	return d, err
}

func hasZeroInEveryPair(head string, at int) bool {
	return len(head) >= 4 && head[at] == 0 && head[at+2] == 0 && head[1-at] != 0 && head[3-at] != 0
}

func (d *decoder) Read(p []byte) (int, error) {
	for len(d.ready) == 0 {
		if d.err != nil {
			return 0, d.err
		}
		block, last, err := unpack.Fill(d.source, append(d.block[:0], d.carry...))
		if err != nil {
			return 0, err
		}
		text, used, problem := d.decode(block, last)
		d.ready, d.carry = text, append(d.carry[:0], block[used:]...)
		if d.line += int64(bytes.Count(text, []byte{'\n'})); problem != "" {
			d.ready, d.err = nil, sqlerr.New(sqlerr.CharacterNotInRepertoire, "%s line %d: %s", d.name, d.line, problem)
		} else if last {
			d.err = io.EOF
		}
	}
	n := copy(p, d.ready)
	d.ready = d.ready[n:]
	return n, nil
}

// wholeRunes returns block without a character that the next block completes.
func wholeRunes(block []byte, last bool) []byte {
	for start := len(block) - 1; !last && start >= 0 && start > len(block)-utf8.UTFMax; start-- {
		if utf8.RuneStart(block[start]) && !utf8.FullRune(block[start:]) {
			return block[:start]
		}
	}
	return block
}

// firstRune returns the place of the first character for which test holds, or -1. An invalid byte has size 1.
func firstRune(text []byte, test func(r rune, size int) bool) int {
	for at := 0; at < len(text); {
		r, size := utf8.DecodeRune(text[at:])
		if test(r, size) {
			return at
		}
		at += size
	}
	return -1
}

func isInvalid(r rune, size int) bool { return r == utf8.RuneError && size == 1 }

func isMultibyte(_ rune, size int) bool { return size > 1 }

// fromUTF8 turns to Windows-1252 if all that came before the first invalid byte was ASCII.
func (d *decoder) fromUTF8(block []byte, last bool) ([]byte, int, string) {
	text := wholeRunes(block, last)
	if utf8.Valid(text) {
		d.sawUTF8 = d.sawUTF8 || utf8.RuneCount(text) < len(text)
		return text, len(text), ""
	}
	valid := text[:firstRune(text, isInvalid)]
	if d.sawUTF8 || utf8.RuneCount(valid) < len(valid) {
		return valid, 0, "the text is UTF-8 up to here, but this line is not; mend it, or " + nameEncoding
	}
	d.options.noticef("%s is not UTF-8, and is read as Windows-1252; --encoding names another", d.name)
	d.decode, d.changed = d.from1252, true
	return d.decode(block, last)
}

// from1252 refuses what is more likely to be another encoding, since any bytes are valid in this one.
func (d *decoder) from1252(block []byte, last bool) ([]byte, int, string) {
	const (
		longestRun   = 3
		withinWords  = "’‘´–—…·•®™°\u00a0\u00ad×"
		neverInWords = "\u0081\u008d\u008f\u0090\u009d\ufffd"
	)
	block = wholeRunes(block, last)
	if at := firstRune(block, isMultibyte); at >= 0 {
		return block[:at], 0, "the file mixes UTF-8 with another encoding, or is in neither that nor Windows-1252; " + nameEncoding
	}
	text, run := d.scratch[:0], 0
	for i, b := range block {
		if b < utf8.RuneSelf {
			text, run = append(text, b), 0
			continue
		}
		r := charmap.Windows1252.DecodeByte(b)
		if !strings.ContainsRune(withinWords, r) {
			run++
		}
		inWord := i > 0 && i+1 < len(block) && block[i-1]-'a' < 26 && block[i+1]-'a' < 26
		if run > longestRun || strings.ContainsRune(neverInWords, r) || inWord && !unicode.IsLower(r) && !strings.ContainsRune(withinWords, r) {
			return text, 0, "the text is not UTF-8, and does not look like Windows-1252; " + nameEncoding
		}
		text = utf8.AppendRune(text, r)
	}
	d.scratch = text
	return text, len(block), ""
}

// fromNamed checks the output of one of x/text's decoders, which replace what is invalid.
func fromNamed(block []byte, last bool) ([]byte, int, string) {
	text := wholeRunes(block, last)
	if at := bytes.IndexRune(text, utf8.RuneError); at >= 0 {
		return text[:at], 0, "the line is not in the encoding that --encoding names"
	}
	return text, len(text), ""
}

// useUTF16 does without x/text, whose decoder would replace a broken character in silence.
func (d *decoder) useUTF16(order binary.ByteOrder) {
	d.changed = true
	d.decode = func(block []byte, last bool) ([]byte, int, string) {
		text, at := d.scratch[:0], 0
		for ; at+2 <= len(block); at += 2 {
			r := rune(order.Uint16(block[at:]))
			if utf16.IsSurrogate(r) {
				if at+4 > len(block) {
					break
				}
				at += 2
				if r = utf16.DecodeRune(r, rune(order.Uint16(block[at:]))); r == utf8.RuneError {
					return text, 0, "the UTF-16 text holds half of a character"
				}
			}
			text = utf8.AppendRune(text, r)
		}
		if d.scratch = text; last && at < len(block) {
			return text, 0, "the file is cut off within a UTF-16 character"
		}
		return text, at, ""
	}
}
