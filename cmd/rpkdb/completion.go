package main

import (
	"github.com/spf13/cobra"

	"rpkdb/cmd/rpkdb/internal/output"
)

func completionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "completion bash|zsh|fish",
		Short: "Print the script by which a shell completes commands and flags",
		Example: "  source <(rpkdb completion bash)\n" +
			"  rpkdb completion fish > ~/.config/fish/completions/rpkdb.fish",
		Args:      cobra.MatchAll(cobra.ExactArgs(1), cobra.OnlyValidArgs),
		ValidArgs: []string{"bash", "zsh", "fish"},
		RunE: runs(func(cmd *cobra.Command, args []string) error {
			switch root, out := cmd.Root(), cmd.OutOrStdout(); args[0] {
			case "zsh":
				return root.GenZshCompletion(out)
			case "fish":
				return root.GenFishCompletion(out, true)
			default:
				return root.GenBashCompletionV2(out, true)
			}
		}),
	}
}

// completeFlags gives a command and those under it the values of their flags.
func completeFlags(cmd *cobra.Command) {
	for name, choices := range map[string][]string{
		"format": output.Formats(), "log-format": {"text", "json"},
		"decimal": {"point", "comma"}, "dates": {"dmy", "mdy", "ymd", "serial"},
	} {
		// It fails only for a command that lacks the flag.
		_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp))
	}
	_ = cmd.MarkFlagDirname("db")
	for _, inner := range cmd.Commands() {
		completeFlags(inner)
	}
}
