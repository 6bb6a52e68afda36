package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/admin"
	"github.com/slogtrail/slogtrail/internal/search/token"
)

func tokenCommand() *cobra.Command {
	var where shipperFlags
	var name, workspace string
	var seesAll, asJSON, couldShare bool
	command := func(use, short string, args cobra.PositionalArgs, run func(context.Context, token.Set, []string) error) *cobra.Command {
		cmd := &cobra.Command{Use: use, Short: short, Args: args, RunE: func(cmd *cobra.Command, args []string) error {
			a, err := where.admin()
			if err != nil {
				return err
			}
			couldShare = a.Config.CouldShareTokens()
			return a.WithTokens(func(tokens token.Set) error { return run(cmd.Context(), tokens, args) })
		}}
		where.addFlags(cmd)
		return cmd
	}

	create := command("create (--workspace ID | --admin)", "Make a token and print it, once", cobra.NoArgs, func(ctx context.Context, tokens token.Set, _ []string) error {
		if seesAll == (workspace != "") {
			return admin.Usagef("expected either --workspace ID or --admin")
		}
		if err := errors.Join(token.CheckText(name), token.CheckText(workspace)); err != nil {
			return admin.Usage(err)
		}
		made, secret, err := tokens.Create(ctx, name, workspace)
		if err != nil {
			return err
		}
		warn("made the token " + made.ID + "; it is shown only now")
		if couldShare && tokens.Shared == nil {
			warn("only the shipper of this data directory knows it; with http.tokens: index, all that share the index would")
		}
		fmt.Println(secret)
		return nil
	})
	create.Flags().StringVar(&name, "name", "", "a `NAME` that says whose it is; it appears in the trail")
	create.Flags().StringVar(&workspace, "workspace", "", "limit it to the workspace `ID`")
	create.Flags().BoolVar(&seesAll, "admin", false, "let it see everything")

	list := command("list", "List the tokens", cobra.NoArgs, func(ctx context.Context, tokens token.Set, _ []string) error {
		return listTokens(ctx, tokens, asJSON)
	})
	list.Flags().BoolVar(&asJSON, "json", false, "print JSON")

	revoke := command("revoke ID", "Revoke a token at once; admin gets a new admin.token", cobra.ExactArgs(1), func(ctx context.Context, tokens token.Set, args []string) error {
		revoked, err := tokens.Revoke(ctx, args[0])
		if err == nil {
			fmt.Println("Revoked " + revoked.ID + ".")
		}
		return err
	})
	return group("token", "Manage the API's tokens", create, list, revoke)
}

func listTokens(ctx context.Context, set token.Set, asJSON bool) error {
	tokens, err := set.List(ctx)
	if err != nil {
		return err
	}
	rows := newTable("ID", "NAME", "WORKSPACE", "CREATED")
	for i, t := range tokens {
		created := "(configured)"
		if !t.Created.IsZero() {
			created = t.Created.Format(time.RFC3339)
		}
		rows.row(t.ID, t.Name, cmp.Or(t.Workspace, "(all)"), created)
		tokens[i].SHA256 = ""
	}
	if asJSON {
		return printJSON(append([]token.Token{}, tokens...))
	}
	return rows.Flush()
}
