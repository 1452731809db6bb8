package main

import (
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"rpkdb/cmd/rpkdb/internal/shell"
	"rpkdb/loader/intake"
	"rpkdb/server/client"
)

func sqlCommand() *cobra.Command {
	var db database
	var where engineFlags
	var printing outputFlags
	var commands []string
	var file, encoding string
	cmd := &cobra.Command{
		Use:     "sql --db DIR [-c SQL | -f FILE]",
		Short:   "Run statements, and stop at the first error; with neither -c nor -f, start a shell",
		Example: `  rpkdb sql --db data -c "SELECT count(*) FROM orders" --format csv`,
		Args:    cobra.NoArgs,
		RunE: runs(func(cmd *cobra.Command, _ []string) error {
			out, err := printing.printer()
			if err != nil {
				return err
			}
			input := os.Stdin
			if file != "" && file != "-" {
				if input, err = os.Open(file); err != nil {
					return err
				}
				defer func() { _ = input.Close() }()
			}
			name, source := "standard input", io.Reader(input)
			if len(commands) > 0 {
				name, source = "--command", strings.NewReader(strings.Join(commands, "\n;"))
			} else if input != os.Stdin {
				name = file
			}
			text, err := intake.Decode(name, source, encoding)
			if err != nil {
				return usageError{err}
			}
			if file == "" && len(commands) == 0 && term.IsTerminal(int(os.Stdin.Fd())) {
				return where.use(cmd.Context(), &db, func(open *client.DB) error { return shell.Interact(cmd.Context(), open, out) })
			}
			// A pipe's writer may wait for each answer before it sends more.
			info, err := input.Stat()
			isWhole := len(commands) > 0 || err == nil && info.Mode().IsRegular()
			return where.use(cmd.Context(), &db, func(open *client.DB) error {
				return shell.RunScript(cmd.Context(), open, out, text, isWhole)
			})
		}),
	}
	db.addFlags(cmd)
	where.addFlags(cmd)
	printing.addFlags(cmd)
	cmd.Flags().StringArrayVarP(&commands, "command", "c", nil, "the `SQL` to run")
	cmd.Flags().StringVarP(&file, "file", "f", "", "a `file` of SQL to run")
	cmd.Flags().StringVar(&encoding, "encoding", "", encodingUsage)
	cmd.MarkFlagsMutuallyExclusive("command", "file")
	return cmd
}
