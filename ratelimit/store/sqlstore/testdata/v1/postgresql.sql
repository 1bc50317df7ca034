CREATE TABLE IF NOT EXISTS breather_entries (
  id BYTEA NOT NULL PRIMARY KEY,
  kind SMALLINT NOT NULL,
  guild_id BIGINT,
  user_id BIGINT,
  offender_id BIGINT,
  revision BIGINT NOT NULL,
  expires BIGINT NOT NULL,
  data BYTEA
);

CREATE INDEX IF NOT EXISTS breather_entries_expires ON breather_entries (expires);

CREATE INDEX IF NOT EXISTS breather_entries_guild ON breather_entries (guild_id, id) WHERE guild_id IS NOT NULL;

CREATE INDEX IF NOT EXISTS breather_entries_user ON breather_entries (user_id, guild_id) WHERE user_id IS NOT NULL;

CREATE INDEX IF NOT EXISTS breather_entries_offender ON breather_entries (offender_id, guild_id) WHERE offender_id IS NOT NULL;

CREATE TABLE IF NOT EXISTS breather_records (
  id BYTEA NOT NULL PRIMARY KEY,
  table_id BIGINT NOT NULL,
  guild_id BIGINT NOT NULL,
  expires BIGINT,
  data BYTEA NOT NULL
);

CREATE INDEX IF NOT EXISTS breather_records_expires ON breather_records (expires) WHERE expires IS NOT NULL;

CREATE INDEX IF NOT EXISTS breather_records_guild ON breather_records (table_id, guild_id, id);

CREATE TABLE IF NOT EXISTS breather_changes (
  number BIGINT NOT NULL PRIMARY KEY,
  token BIGINT NOT NULL,
  table_id BIGINT NOT NULL,
  guild_id BIGINT NOT NULL,
  expires BIGINT NOT NULL,
  data BYTEA NOT NULL
);

CREATE TABLE IF NOT EXISTS breather_schema (
  id SMALLINT NOT NULL PRIMARY KEY,
  version INTEGER NOT NULL
);

INSERT INTO breather_schema (id, version) VALUES (1, 1) ON CONFLICT (id) DO NOTHING;
