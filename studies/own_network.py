"""A compromise between cost, losses and voltage profile on your own pandapower network."""

import pandapower.networks

import moed

net = pandapower.networks.case14()
case = moed.load(net, controls=["outputs", "voltages", "slack-voltage", "taps"])
for note in case.notes:
    print("assumed:", note)

deal = moed.compromise(case, ["cost", "loss", "vpi"])
print(deal.to_frame())
print(deal.to_pandapower().res_bus[["vm_pu", "va_degree"]])
