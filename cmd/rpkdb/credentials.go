package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"
	"google.golang.org/grpc"

	"rpkdb/server/client"
)

// credentials holds the flags by which a command logs in. The password is no flag, since others can read a command line.
type credentials struct{ user, ca string }

const passwordVariable = "RPKDB_PASSWORD"

func (c *credentials) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&c.user, "user", "", "with --addr, the user's `name`; the password comes from "+passwordVariable+", or is asked for")
	cmd.Flags().StringVar(&c.ca, "tls-ca", "", "with --addr, use TLS and trust the CA in this PEM `file`; \"system\" trusts the machine's")
}

func (c *credentials) dialOptions() (options []grpc.DialOption, err error) {
	if file := c.ca; file != "" {
		if file == "system" {
			file = ""
		}
		option, err := client.WithCA(file)
		if err != nil {
			return nil, usagef("--tls-ca: %v", err)
		}
		options = append(options, option)
	}
	if c.user == "" {
		return options, nil
	}
	password, err := readPassword("Password for " + c.user)
	return append(options, client.WithUser(c.user, password)), err
}

func readPassword(prompt string) (string, error) {
	if password, given := os.LookupEnv(passwordVariable); given {
		return password, nil
	}
	if !term.IsTerminal(int(os.Stdin.Fd())) {
		return "", usagef("a password is needed: set %s", passwordVariable)
	}
	fmt.Fprintf(os.Stderr, "%s: ", prompt)
	defer fmt.Fprintln(os.Stderr)
	typed, err := term.ReadPassword(int(os.Stdin.Fd()))
	return string(typed), err
}
