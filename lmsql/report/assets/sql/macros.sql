-- So many significant digits, and whole units exact: short numbers keep the page small.
create or replace temp macro report_round(x, digits := 3) as
    if(
        isfinite(x),
        round(x::double, greatest(0, digits - 1 - floor(log10(greatest(abs(x), 0.01))))::integer),
        null
    );

-- Times are seconds since 1970 on the shop's own clock.
create or replace temp macro report_time(moment) as epoch(moment::timestamp)::bigint;
