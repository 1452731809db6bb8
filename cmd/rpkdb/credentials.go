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
	password, given := os.LookupEnv(passwordVariable)
	if !given {
		if !term.IsTerminal(int(os.Stdin.Fd())) {
			return nil, usagef("--user needs a password: set %s", passwordVariable)
		}
		fmt.Fprintf(os.Stderr, "Password for %s: ", c.user)
		typed, err := term.ReadPassword(int(os.Stdin.Fd()))
		if fmt.Fprintln(os.Stderr); err != nil {
			return nil, err
		}
		password = string(typed)
	}
	return append(options, client.WithUser(c.user, password)), nil
}
