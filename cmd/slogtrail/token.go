package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/admin"
	"github.com/slogtrail/slogtrail/internal/search/token"
)

func tokenCommand() *cobra.Command {
	var where shipperFlags
	var name, workspace string
	var seesAll, asJSON bool
	command := func(use, short string, args cobra.PositionalArgs, run func(token.Dir, []string) error) *cobra.Command {
		cmd := &cobra.Command{Use: use, Short: short, Args: args, RunE: func(_ *cobra.Command, args []string) error {
			c, err := where.load()
			if err != nil {
				return err
			}
			if _, err := os.Stat(string(c.Data)); err != nil {
				return admin.Usagef(`there is no data directory at %s; start "slogtrail run" once, or give --data`, c.Data)
			}
			return run(token.Dir(c.Data), args)
		}}
		where.addFlags(cmd)
		return cmd
	}

	create := command("create (--workspace ID | --admin)", "Make a token and print it, once", cobra.NoArgs, func(dir token.Dir, _ []string) error {
		if seesAll == (workspace != "") {
			return admin.Usagef("expected either --workspace ID or --admin")
		}
		if err := errors.Join(token.CheckText(name), token.CheckText(workspace)); err != nil {
			return admin.Usage(err)
		}
		made, secret, err := dir.Create(name, workspace)
		if err != nil {
			return err
		}
		warn("made the token " + made.ID + "; it is shown only now")
		fmt.Println(secret)
		return nil
	})
	create.Flags().StringVar(&name, "name", "", "a `NAME` that says whose it is; it appears in the trail")
	create.Flags().StringVar(&workspace, "workspace", "", "limit it to the workspace `ID`")
	create.Flags().BoolVar(&seesAll, "admin", false, "let it see everything")

	list := command("list", "List the tokens", cobra.NoArgs, func(dir token.Dir, _ []string) error { return listTokens(dir, asJSON) })
	list.Flags().BoolVar(&asJSON, "json", false, "print JSON")

	revoke := command("revoke ID", "Revoke a token at once; admin gets a new admin.token", cobra.ExactArgs(1), func(dir token.Dir, args []string) error {
		revoked, err := dir.Revoke(args[0])
		if err == nil {
			fmt.Println("Revoked " + revoked.ID + ".")
		}
		return err
	})
	return group("token", "Manage the API's tokens", create, list, revoke)
}

func listTokens(dir token.Dir, asJSON bool) error {
	tokens, err := dir.List()
	if err != nil {
		return err
	}
	rows := newTable("ID", "NAME", "WORKSPACE", "CREATED")
	for i, t := range tokens {
		rows.row(t.ID, t.Name, cmp.Or(t.Workspace, "(all)"), t.Created.Format(time.RFC3339))
		tokens[i].SHA256 = ""
	}
	if asJSON {
		return printJSON(append([]token.Token{}, tokens...))
	}
	return rows.Flush()
}
