CREATE TABLE IF NOT EXISTS breather_entries (
  id BINARY(20) NOT NULL PRIMARY KEY,
  kind SMALLINT NOT NULL,
  guild_id BIGINT,
  user_id BIGINT,
  offender_id BIGINT,
  revision BIGINT NOT NULL,
  expires BIGINT NOT NULL,
  data LONGBLOB,
  INDEX breather_entries_expires (expires),
  INDEX breather_entries_guild (guild_id, id),
  INDEX breather_entries_user (user_id, guild_id),
  INDEX breather_entries_offender (offender_id, guild_id)
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS breather_records (
  id BINARY(20) NOT NULL PRIMARY KEY,
  table_id BIGINT NOT NULL,
  guild_id BIGINT NOT NULL,
  expires BIGINT,
  data LONGBLOB NOT NULL,
  INDEX breather_records_expires (expires),
  INDEX breather_records_guild (table_id, guild_id, id)
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS breather_changes (
  number BIGINT NOT NULL PRIMARY KEY,
  token BIGINT NOT NULL,
  table_id BIGINT NOT NULL,
  guild_id BIGINT NOT NULL,
  expires BIGINT NOT NULL,
  data LONGBLOB NOT NULL
) ENGINE = InnoDB;

CREATE TABLE IF NOT EXISTS breather_schema (
  id SMALLINT NOT NULL PRIMARY KEY,
  version INTEGER NOT NULL
) ENGINE = InnoDB;

INSERT IGNORE INTO breather_schema (id, version) VALUES (1, 1);
