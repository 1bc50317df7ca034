package sqlstore_test

import (
	"context"
	"database/sql"
	"fmt"
	"log"
	"strings"

	"github.com/breather/breather/ratelimit"
	"github.com/breather/breather/ratelimit/store/sqlstore"
)

func ExampleOpen() {
	// The program imports its driver, here github.com/jackc/pgx/v5/stdlib.
	db, err := sql.Open("pgx", "postgres://bot@localhost/bot")
	if err != nil {
		log.Fatal(err)
	}
	defer db.Close()

	limits, err := sqlstore.Open(context.Background(), db, sqlstore.PostgreSQL, sqlstore.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer limits.Close()

	engine, err := ratelimit.New(ratelimit.Options{Store: limits})
	if err != nil {
		log.Fatal(err)
	}
	defer engine.Close()
}

func ExampleSchema() {
	schema, err := sqlstore.Schema(sqlstore.PostgreSQL, "bot_")
	if err != nil {
		log.Fatal(err)
	}
	for line := range strings.Lines(schema) {
		if table, found := strings.CutPrefix(line, "CREATE TABLE IF NOT EXISTS "); found {
			fmt.Println(strings.Fields(table)[0])
		}
	}
	// Output:
	// bot_entries
	// bot_records
	// bot_changes
	// bot_schema
}
