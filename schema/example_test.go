package schema_test

import (
	"fmt"
	"log/slog"
	"os"

	"github.com/slogtrail/slogtrail/schema"
)

func ExampleDefine() {
	type Refund struct {
		InvoiceID string `json:"invoiceId"`
		Cents     int64  `json:"cents,omitempty"`
	}
	invoiceRefund := schema.Define[Refund]("invoice.refund", "An invoice was refunded.")
	if _, err := schema.NewCatalog(invoiceRefund); err != nil { // give it to slogaudit.Options.Catalog
		panic(err)
	}

	// Any other handler prints the typed form as the plain one.
	log := slog.New(slog.NewTextHandler(os.Stdout, &slog.HandlerOptions{ReplaceAttr: withoutTime}))
	log.Info("refunded", invoiceRefund.Success(Refund{InvoiceID: "i-7", Cents: 1250}))
	// Output: level=INFO msg=refunded audit=true action=invoice.refund outcome=success details.invoiceId=i-7 details.cents=1250
}

func withoutTime(_ []string, a slog.Attr) slog.Attr {
	if a.Key == slog.TimeKey {
		return slog.Attr{}
	}
	return a
}

func ExampleFingerprintOf() {
	fmt.Println(schema.FingerprintOf("abc"))
	// Output: sha256:ba7816bf8f01
}
