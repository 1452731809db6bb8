package intake

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"rpkdb/internal/sqlerr"
)

const (
	byteOrderMark = "\xef\xbb\xbf"
	nameEncoding  = "name the encoding with --encoding, such as windows-1252, windows-1250, shift_jis or utf-16le"
)

var errReplaced = errors.New("bytes were replaced by U+FFFD")

// Decode gives source as valid UTF-8 with no NUL. Its encoding is what a byte-order mark says, or else
// the one named, or else UTF-8. At bytes that do not fit, the text ends in an error that names the line.
func Decode(name string, source io.Reader, encodingName string) (io.Reader, error) {
	named, err := encodingNamed(encodingName)
	if err != nil {
		return nil, err
	}
	strict := &strictDecoder{Transformer: unicode.BOMOverride(named.NewDecoder()), encoding: named}
	text := transform.NewReader(transform.NewReader(source, strict), encoding.UTF8Validator)
	return &textReader{name: name, text: text, decoder: strict}, nil
}

// encodingNamed gives Nop for UTF-8, whose own decoder would replace what is invalid.
func encodingNamed(name string) (encoding.Encoding, error) {
	named, err := htmlindex.Get(name)
	if name == "" || named == unicode.UTF8 {
		return encoding.Nop, nil
	} else if err != nil {
		return nil, fmt.Errorf("--encoding takes a name such as utf-8, windows-1251 or shift_jis, not %q", name)
	}
	return named, nil
}

// markOf returns the byte-order mark that head starts with, and its encoding, or else "" and nil.
func markOf(head string) (string, encoding.Encoding) {
	for mark, marked := range map[string]encoding.Encoding{
		byteOrderMark: encoding.Nop,
		"\xff\xfe":    unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"\xfe\xff":    unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		if strings.HasPrefix(head, mark) {
			return mark, marked
		}
	}
	return "", nil
}

// A strictDecoder stops where x/text puts U+FFFD for invalid bytes.
// A U+FFFD that the file itself holds is told apart by encoding it again.
type strictDecoder struct {
	transform.Transformer
	encoding        encoding.Encoding
	started, marked bool
}

func (d *strictDecoder) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	nDst, nSrc, err = d.Transformer.Transform(dst, src, atEOF)
	unchecked := src[:nSrc]
	if !d.started && nSrc > 0 {
		d.started = true
		if mark, marked := markOf(view(unchecked)); marked != nil {
			d.encoding, d.marked, unchecked = marked, true, unchecked[len(mark):]
		}
	}
	const replacement = "\ufffd"
	for start := 0; ; {
		length := bytes.Index(dst[start:nDst], []byte(replacement))
		if length < 0 {
			return nDst, nSrc, err
		}
		end := start + length + len(replacement)
		original, encodeErr := d.encoding.NewEncoder().Bytes(dst[start:end])
		if encodeErr != nil || !bytes.HasPrefix(unchecked, original) {
			return start + length, nSrc, errReplaced
		}
		start, unchecked = end, unchecked[len(original):]
	}
}

// A textReader counts lines, to say where the text stops being valid.
type textReader struct {
	name    string
	text    io.Reader
	decoder *strictDecoder
	// Lines end in LF, CR or both, so the greater count is that of the lines.
	feeds, returns int
	err            error
}

func (r *textReader) Read(p []byte) (int, error) {
	if r.err != nil {
		return 0, r.err
	}
	n, err := r.text.Read(p)
	text, _, hasNUL := bytes.Cut(p[:n], []byte{0})
	r.feeds += bytes.Count(text, []byte{'\n'})
	r.returns += bytes.Count(text, []byte{'\r'})
	var problem string
	switch {
	case hasNUL:
		problem = "the text holds a NUL; if it is UTF-16 with no byte-order mark, use --encoding utf-16le or --encoding utf-16be"
	case !errors.Is(err, errReplaced) && !errors.Is(err, encoding.ErrInvalidUTF8):
		return n, err
	case r.decoder.marked:
		problem = "the line is cut off, or not in the encoding that the byte-order mark names; --encoding applies only to a file with no mark"
	case r.decoder.encoding == encoding.Nop:
		problem = "the text is not UTF-8; " + nameEncoding
	default:
		problem = "the line is not in the encoding that --encoding names"
	}
	r.err = sqlerr.New(sqlerr.CharacterNotInRepertoire, "%s line %d: %s", r.name, max(r.feeds, r.returns)+1, problem)
	return len(text), r.err
}
