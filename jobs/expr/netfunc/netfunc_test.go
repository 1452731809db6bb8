package netfunc

import (
	"strings"
	"testing"

	"rpkdb/internal/types"
)

// The binder's answers from PostgreSQL cover each function.
func TestKeysSortAsNetworksDo(t *testing.T) {
	ascending := strings.Fields("0.0.0.0/0 9.255.255.255 10.0.0.0/7 10.0.0.0/8 10.9.9.9/8 10.0.0.0/9 10.0.0.1 10.128.0.0/9 255.255.255.255 ::/0 ::1 ::1.2.3.4 ::ffff:1.2.3.4 2001:db8::/32")
	for i, text := range ascending {
		v, err := types.Parse(inet, text)
		if err != nil || v.Text != text {
			t.Fatalf("%s is read as %s, %v", text, v.Text, err)
		}
		if i > 0 && OrderKey(ascending[i-1]) >= OrderKey(text) {
			t.Errorf("%s does not sort before %s", ascending[i-1], text)
		}
	}
}
