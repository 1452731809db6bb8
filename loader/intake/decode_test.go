package intake

import (
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"
)

func unmarkedUTF16(order unicode.Endianness, text string) string {
	return encoded(unicode.UTF16(order, unicode.IgnoreBOM), text)
}

func TestTextIsReadAsItsMarkOrTheFlagSays(t *testing.T) {
	long := strings.Repeat("é\ufffd😀x\n", 2000)
	for _, c := range []struct{ content, encoding, want string }{
		{"", "", ""},
		{long, "", long},
		{long, "utf8", long},
		{byteOrderMark + long, "windows-1250", long},
		{utf16Of(long), "", long},
		{"\xfe\xff" + unmarkedUTF16(unicode.BigEndian, long), "utf-16le", long},
		{unmarkedUTF16(unicode.LittleEndian, long), "utf-16le", long},
		{encoded(simplifiedchinese.GB18030, long), "gb18030", long},
		{"Dvo\xf8\xe1k", "windows-1250", "Dvořák"},
		{"Dvo\xf8\xe1k", "windows-1252", "Dvoøák"},
		{encoded(japanese.ShiftJIS, "表示"), "shift_jis", "表示"},
	} {
		for _, source := range []io.Reader{strings.NewReader(c.content), iotest.OneByteReader(strings.NewReader(c.content))} {
			text, err := Decode("input", source, c.encoding)
			if err != nil {
				t.Fatal(err)
			}
			if got, err := io.ReadAll(text); err != nil || string(got) != c.want {
				t.Errorf("%.20q as %q gives %.20q, %v", c.content, c.encoding, got, err)
			}
		}
	}
}

func TestNoEncodingIsGuessedAndNoByteReplaced(t *testing.T) {
	const notUTF8, notNamed, notMarked = "the text is not UTF-8; name the encoding with --encoding", "the line is not in the encoding that --encoding names", "the line is cut off, or not in the encoding that the byte-order mark names"
	for _, c := range []struct{ content, encoding, want string }{
		{encoded(charmap.Windows1250, header+"1,Dvořák,,\n"), "", "line 2: " + notUTF8},
		{encoded(charmap.Windows1252, cleanSales), "", "line 2: " + notUTF8},
		{encoded(charmap.Windows1252, with("\n", "\r")), "", "line 2: " + notUTF8},
		{encoded(charmap.Windows1252, with("\n", "\r\n")), "utf-8", "line 2: " + notUTF8},
		{header + "1,\ufffd,,\n2,\xc3", "", "line 3: " + notUTF8},
		{unmarkedUTF16(unicode.LittleEndian, cleanSales), "", "line 1: the text holds a NUL; if it is UTF-16 with no byte-order mark, use --encoding"},
		{unmarkedUTF16(unicode.BigEndian, header), "", "line 1: the text holds a NUL"},
		{"\xff\xfe\x00\x00i\x00\x00\x00d\x00\x00\x00", "", "line 1: the text holds a NUL"},
		{header + "1,\x81,,\n", "windows-1252", "line 2: " + notNamed},
		{header + "1,\x95,,\n", "shift_jis", "line 2: " + notNamed},
		{byteOrderMark + header + "1,\xe9,,\n", "windows-1252", "line 2: " + notMarked},
		{utf16Of(cleanSales)[:61], "", "line 2: " + notMarked},
		{utf16Of(header+"1,\ufffd,,\n2,") + "\x3d\xd8,\x00,\x00", "", "line 3: " + notMarked},
	} {
		_, err := load(sale, "s.csv", c.content, Options{Encoding: c.encoding})
		wantError(t, err, "22021 s.csv "+c.want)
	}
}
