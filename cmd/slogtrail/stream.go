package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/slogtrail/slogtrail/internal/app/admin"
	"github.com/slogtrail/slogtrail/internal/text/termtext"
)

func streamCommand() *cobra.Command {
	return group("stream", "Change the stream on the NATS server", streamApplyCommand())
}

func streamApplyCommand() *cobra.Command {
	var where shipperFlags
	var yes, dryRun bool
	cmd := &cobra.Command{
		Use: "apply", Short: "Give the stream the configuration's max_bytes and max_age", Args: cobra.NoArgs,
		Long: `Give the stream the configuration's stream.max_bytes and stream.max_age.

A shorter max_age deletes the oldest messages at once, and a max_bytes below the
present size leaves the stream full. This shows what would happen, and which sinks
would miss messages, and asks first. The change is logged as config.edit.`,
		Example: "  slogtrail stream apply --config slogtrail.yaml",
		RunE: func(cmd *cobra.Command, _ []string) error {
			stream, err := where.connect()
			if err != nil {
				return err
			}
			defer stream.Close()
			plan, err := stream.PlanLimits(cmd.Context())
			if err != nil {
				return err
			}
			if plan.Changes == nil {
				fmt.Println("The stream has every limit that the configuration sets.")
				return nil
			}
			printPlan(plan)
			if dryRun {
				return nil
			}
			if !yes && !confirm(cmd.Context(), "Apply this?") {
				return errors.New("nothing was changed; answer yes, or use --yes")
			}
			if err := stream.ApplyLimits(cmd.Context(), plan); err != nil {
				return err
			}
			fmt.Println("The stream is changed.")
			return nil
		},
	}
	where.addNATSFlags(cmd)
	cmd.Flags().BoolVarP(&yes, "yes", "y", false, "do not ask")
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "only show what would change")
	return cmd
}

func printPlan(plan admin.LimitsPlan) {
	for _, change := range plan.Changes {
		fmt.Printf("%s: from %s to %s\n", change.Key, change.From, change.To)
	}
	if len(plan.Others) > 0 {
		fmt.Printf("The stream is shared, so this also counts for %s.\n", termtext.Escape(strings.Join(plan.Others, ", ")))
	}
	if plan.Full {
		fmt.Println("The stream holds more than that. It would be FULL, and take no events until messages expire; shorten stream.max_age too.")
	}
	if plan.Deleted == 0 {
		fmt.Println("No message would be deleted.")
		return
	}
	about := ""
	if plan.Estimated {
		about = "about "
	}
	fmt.Printf("This would delete %s%s", about, plural(plan.Deleted, "message"))
	if !plan.Through.IsZero() {
		fmt.Printf(", stored until %s", plan.Through.UTC().Format(time.RFC3339))
	}
	fmt.Println(".")
	for _, missed := range plan.Missed {
		fmt.Printf("The sink %s has not had %s%d of them, and would never get them.\n", missed.Sink, about, missed.Messages)
	}
}

// confirm asks on standard input. Anything but a yes is a no, also Ctrl-C and the end of the input.
func confirm(ctx context.Context, question string) bool {
	fmt.Print(question + " [y/N] ")
	answers := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(os.Stdin).ReadString('\n')
		if !termtext.IsTerminal(os.Stdin) || !strings.HasSuffix(line, "\n") { // else the terminal has ended the line
			fmt.Println()
		}
		answers <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case answer := <-answers:
		return answer == "y" || answer == "yes"
	case <-ctx.Done():
		return false
	}
}
