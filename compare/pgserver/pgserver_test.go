package pgserver

import (
	"testing"

	"github.com/jackc/pgx/v5"
)

func TestStartAndClose(t *testing.T) {
	s, err := Start(t.Context(), "work_mem=5MB")
	if err != nil {
		t.Fatal(err)
	}
	var got string
	conn, err := pgx.Connect(t.Context(), s.URL)
	if err == nil {
		err = conn.QueryRow(t.Context(), "SHOW work_mem").Scan(&got)
	}
	if got != "5MB" {
		t.Errorf("work_mem is %q (%v)", got, err)
	}
	if err := s.Close(); err != nil {
		t.Fatal(err)
	}
	if _, err := pgx.Connect(t.Context(), s.URL); err == nil {
		t.Error("the server still answers")
	}
}
