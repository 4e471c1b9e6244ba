"""Files laid out as system operators and data portals offer them. The numbers are made up."""

import pytest

ENTSO_E = """\
"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|AT","Actual Total Load [MW] - BZN|AT"
"29.03.2026 01:00 - 29.03.2026 02:00","n/e","5000"
"29.03.2026 02:00 - 29.03.2026 03:00","",""
"29.03.2026 03:00 - 29.03.2026 04:00","5150","5100"
"29.03.2026 04:00 - 29.03.2026 05:00","-","5200"
"""
ENTSO_E_WITH_ZONE_MARKS = """\
"MTU (CET/CEST)","Area","Actual Total Load (MW)","Day-ahead Total Load Forecast (MW)"
"25/10/2026 02:45:00 (CEST) - 25/10/2026 02:00:00 (CET)","BZN|AT","5000.00","4990.00"
"25/10/2026 02:00:00 (CET) - 25/10/2026 02:15:00","BZN|AT","5100.00","n/e"
"25/10/2026 02:15:00 - 25/10/2026 02:30:00","BZN|AT","5200.00","5210.00"
"""
ENTSO_E_GENERATION = """\
"Area","MTU","Biomass  - Actual Aggregated [MW]","Wind Onshore  - Actual Aggregated [MW]"
"BZN|AT","04.05.2026 00:00 - 04.05.2026 00:15 (CET/CEST)","n/e","5000"
"BZN|AT","04.05.2026 00:15 - 04.05.2026 00:30 (CET/CEST)","n/e","5100"
"BZN|AT","04.05.2026 00:30 - 04.05.2026 00:45 (CET/CEST)","n/e","5200"
"""
SMARD = """\ufeff\
Datum von;Datum bis;Netzlast [MWh] Originalauflösungen;Pumpspeicher [MWh] Originalauflösungen
25.10.2026 02:30;25.10.2026 02:45;1.250;-
25.10.2026 02:45;25.10.2026 02:00;1.275;12,5
25.10.2026 02:00;25.10.2026 02:15;1.300;0
"""
SMARD_IN_ENGLISH = """\ufeff\
Start date;End date;Total (grid load) [MWh] Original resolutions;Residual load [MWh] Original resolutions
May 4, 2026 11:30 PM;May 4, 2026 11:45 PM;1,250.00;900.25
May 4, 2026 11:45 PM;May 5, 2026 12:00 AM;1,275.00;-
May 5, 2026 12:00 AM;May 5, 2026 12:15 AM;1,300.00;1,020.50
"""
PJM = """\
datetime_beginning_utc,datetime_beginning_ept,nerc_region,mkt_region,zone,load_area,mw,is_verified
11/1/2026 5:00:00 AM,11/1/2026 1:00:00 AM,RFC,MIDATL,PE,PE,5000.000,True
11/1/2026 6:00:00 AM,11/1/2026 1:00:00 AM,RFC,MIDATL,PE,PE,5100.000,True
11/1/2026 7:00:00 AM,11/1/2026 2:00:00 AM,RFC,MIDATL,PE,PE,5200.000,False
"""
ERCOT_ARCHIVE = """\
Hour Ending,COAST,EAST,WEST,ERCOT
11/01/2026 02:00,"2,000.5",900.5,"2,099.0","5,000.0"
11/01/2026 02:00 DST,"2,050.5",950.5,"2,099.0","5,100.0"
11/01/2026 03:00,"2,100.5",990.5,"2,109.0","5,200.0"
"""
ERCOT_DAILY = """\
OperDay,HourEnding,COAST,FAR_WEST,TOTAL,DSTFlag
05/04/2026,22:00,3000,2000,5000,N
05/04/2026,23:00,3050,2050,5100,N
05/04/2026,24:00,3100,2100,5200,N
"""
IESO = r"""\\Hourly Demand Report,,,
\\Created at 2026-05-06 07:30:02,,,
\\For 2026,,,
Date,Hour,Market Demand,Ontario Demand
2026-05-04,23,5900,5000
2026-05-04,24,5950,5100
2026-05-05,1,6000,5200
"""
OPEN_POWER_SYSTEM_DATA = """\
utc_timestamp,cet_cest_timestamp,AT_load_actual_entsoe_transparency,AT_load_forecast_entsoe_transparency,AT_price_day_ahead
2026-03-29T00:00:00Z,2026-03-29T01:00:00+0100,5000,,41.5
2026-03-29T01:00:00Z,2026-03-29T03:00:00+0200,5100,5090,
2026-03-29T02:00:00Z,2026-03-29T04:00:00+0200,5200,5190,39
"""
RENEWABLES_NINJA = """\
# Renewables.ninja Wind (Point API) - 47.100, 15.400 - Version: 1.3 - License: https://example.org/by-nc/4.0/
# Units: time in UTC, local_time in Europe/Vienna, electricity in kW, wind_speed in m/s, irradiance_direct in kW/m²
# {"units": {"time": "UTC", "electricity": "kW", "wind_speed": "m/s"}, "params": {"capacity": "9000000", "loss": "0.1"}}
time,local_time,electricity,wind_speed
2026-05-04 00:00,2026-05-04 02:00,5000000.000,7.125
2026-05-04 01:00,2026-05-04 03:00,5100000.000,7.250
2026-05-04 02:00,2026-05-04 04:00,5200000.000,7.375
"""
RTS_GMLC = """\
Year,Month,Day,Period,1,2,3
2026,5,4,287,1000,1500,2500
2026,5,4,288,1050,1550,2500
2026,5,5,1,1100,1600,2500
"""
RTS_GMLC_WIND = """\
Year,Month,Day,Period,101_WIND_1,102_WIND_1
2026,5,4,24,7.5,5000
2026,5,5,1,8.5,5100
2026,5,5,2,9.5,5200
"""
DOWNLOADS = {
    "ENTSO-E": (ENTSO_E, ["Actual Total Load [MW] - BZN|AT"], 60),
    "ENTSO-E with zone marks": (ENTSO_E_WITH_ZONE_MARKS, ["actual total load"], 15),
    "ENTSO-E generation": (ENTSO_E_GENERATION, ["4"], 15),
    "SMARD": (SMARD, ["Netzlast"], 15),
    "SMARD in English": (SMARD_IN_ENGLISH, ["3"], 15),
    "PJM": (PJM, ["mw"], 60),
    "ERCOT archive": (ERCOT_ARCHIVE, ["ERCOT"], 60),
    "ERCOT daily": (ERCOT_DAILY, ["TOTAL"], 60),
    "IESO": (IESO, ["Ontario Demand"], 60),
    "Open Power System Data": (OPEN_POWER_SYSTEM_DATA, ["AT_load_actual_entsoe_transparency"], 60),
    "renewables.ninja": (RENEWABLES_NINJA, ["electricity"], 60),
    "RTS-GMLC": (RTS_GMLC, ["1", "2", "3"], 5),
    "RTS-GMLC wind": (RTS_GMLC_WIND, ["102_WIND_1"], 60),
}


@pytest.mark.parametrize("source", DOWNLOADS)
def test_a_download_loads_once_its_power_columns_are_named(read, source):
    text, headings, minutes = DOWNLOADS[source]
    as_demand = read(text, columns=dict.fromkeys(headings, "demand_mw"))
    as_wind = read(text, columns=dict.fromkeys(headings, "Wind"), demand=6000)
    assert as_demand.definition.demand_mw == pytest.approx((5000, 5100, 5200))
    assert as_wind.definition.profile == {"Wind": pytest.approx((5000, 5100, 5200))}
    assert as_demand.schedule.period_hours == pytest.approx(minutes / 60)
