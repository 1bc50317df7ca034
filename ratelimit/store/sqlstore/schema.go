package sqlstore

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"
)

const (
	schemaVersion = 1
	defaultPrefix = "breather_"
)

// Schema returns the statements that create the store's tables, for a migration tool.
// An empty tablePrefix stands for the default of [Options.TablePrefix]. Running the
// statements again changes nothing.
func Schema(dialect Dialect, tablePrefix string) (string, error) {
	tablePrefix = cmp.Or(tablePrefix, defaultPrefix)
	if err := cmp.Or(dialect.check(), checkPrefix(tablePrefix)); err != nil {
		return "", err
	}
	return dialect.render(strings.Join(dialect.schema(), ";\n\n")+";\n", tablePrefix), nil
}

// checkPrefix guards the only text from outside that becomes part of a statement.
func checkPrefix(prefix string) error {
	if !regexp.MustCompile(`^[a-z_][a-z0-9_]{0,39}$`).MatchString(prefix) {
		return fmt.Errorf("sqlstore: the table prefix %q must be up to 40 lower-case letters, digits and underscores, and not start with a digit", prefix)
	}
	return nil
}

type table struct {
	name    string
	columns []string
	indexes []index
	// privileges are those that the store needs on the table.
	privileges []string
}

type index struct {
	name    string
	columns string
	// sparse leaves out the rows whose first column is NULL, where the dialect can.
	sparse bool
}

func (d Dialect) tables() []table {
	id, data := "BLOB", "BLOB"
	switch d {
	case PostgreSQL:
		id, data = "BYTEA", "BYTEA"
	case MySQL:
		id, data = "BINARY(20)", "LONGBLOB"
	}
	all := []string{"SELECT", "INSERT", "UPDATE", "DELETE"}
	return []table{
		{
			name: "entries",
			columns: []string{
				"id " + id + " NOT NULL PRIMARY KEY", "kind SMALLINT NOT NULL", "guild_id BIGINT", "user_id BIGINT", "offender_id BIGINT",
				"revision BIGINT NOT NULL", "expires BIGINT NOT NULL", "data " + data,
			},
			indexes: []index{
				{name: "expires", columns: "expires"},
				{name: "guild", columns: "guild_id, id", sparse: true},
				{name: "user", columns: "user_id, guild_id", sparse: true},
				{name: "offender", columns: "offender_id, guild_id", sparse: true},
			},
			privileges: all,
		},
		{
			name: "records",
			columns: []string{
				"id " + id + " NOT NULL PRIMARY KEY", "table_id BIGINT NOT NULL", "guild_id BIGINT NOT NULL",
				"expires BIGINT", "data " + data + " NOT NULL",
			},
			indexes: []index{
				{name: "expires", columns: "expires", sparse: true},
				{name: "guild", columns: "table_id, guild_id, id"},
			},
			privileges: all,
		},
		{
			name: "changes",
			columns: []string{
				"number BIGINT NOT NULL PRIMARY KEY", "token BIGINT NOT NULL", "table_id BIGINT NOT NULL", "guild_id BIGINT NOT NULL",
				"expires BIGINT NOT NULL", "data " + data + " NOT NULL",
			},
			privileges: []string{"SELECT", "INSERT", "DELETE"},
		},
		{
			name:       "schema",
			columns:    []string{"id SMALLINT NOT NULL PRIMARY KEY", "version INTEGER NOT NULL"},
			privileges: []string{"SELECT"},
		},
	}
}

// schema writes the version last, so that a schema that has a version is complete.
func (d Dialect) schema() []string {
	var statements []string
	for _, t := range d.tables() {
		statements = append(statements, d.create(t)...)
	}
	return append(statements, d.insertIfAbsent(fmt.Sprintf("@schema (id, version) VALUES (1, %d)", schemaVersion)))
}

func (d Dialect) create(t table) []string {
	lines := t.columns
	var indexes []string
	for _, i := range t.indexes {
		name := "@" + t.name + "_" + i.name
		if d == MySQL {
			lines = append(lines, "INDEX "+name+" ("+i.columns+")")
			continue
		}
		statement := "CREATE INDEX IF NOT EXISTS " + name + " ON @" + t.name + " (" + i.columns + ")"
		if i.sparse {
			first, _, _ := strings.Cut(i.columns, ",")
			statement += " WHERE " + first + " IS NOT NULL"
		}
		indexes = append(indexes, statement)
	}
	statement := "CREATE TABLE IF NOT EXISTS @" + t.name + " (\n  " + strings.Join(lines, ",\n  ") + "\n)"
	if d == MySQL {
		statement += " ENGINE = InnoDB"
	}
	return append([]string{statement}, indexes...)
}

// probe is a statement that needs a privilege on the table, and touches no row.
func (t table) probe(privilege string) string {
	names := make([]string, len(t.columns))
	for i, column := range t.columns {
		names[i], _, _ = strings.Cut(column, " ")
	}
	columns := strings.Join(names, ", ")
	noRows := " FROM @" + t.name + " WHERE 1 = 0"
	switch privilege {
	case "INSERT":
		return "INSERT INTO @" + t.name + " (" + columns + ") SELECT " + columns + noRows
	case "UPDATE":
		return "UPDATE @" + t.name + " SET expires = 0 WHERE 1 = 0"
	case "DELETE":
		return "DELETE" + noRows
	default:
		return "SELECT " + columns + noRows
	}
}
